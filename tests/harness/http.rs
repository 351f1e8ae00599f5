//! Just enough of an HTTP client to send any header, even a wrong one.

use std::io::{self, Read, Write};
use std::net::TcpStream;

#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    head: String,
    pub body: String,
    /// False if a chunked body was broken off.
    pub is_complete: bool,
}

impl Reply {
    pub fn header(&self, name: &str) -> Option<&str> {
        let mut headers = self.head.lines().filter_map(|line| line.split_once(':'));
        headers.find(|(key, _)| key.eq_ignore_ascii_case(name)).map(|(_, value)| value.trim())
    }
}

/// Percent-encodes a value of a query string.
pub fn encode(text: &str) -> String {
    let encode = |byte: u8| if byte.is_ascii_alphanumeric() { char::from(byte).into() } else { format!("%{byte:02X}") };
    text.bytes().map(encode).collect()
}

pub fn request(address: &str, method: &str, path: &str, headers: &[(&str, &str)], body: &str) -> io::Result<Reply> {
    let mut head = format!("{method} {path} HTTP/1.1\r\nConnection: close\r\nContent-Length: {}\r\n", body.len());
    let host = (!headers.iter().any(|(name, _)| *name == "Host")).then_some(("Host", address));
    head.extend(headers.iter().chain(&host).map(|(name, value)| format!("{name}: {value}\r\n")));
    let mut stream = TcpStream::connect(address)?;
    stream.set_read_timeout(Some(super::DEADLINE))?;
    stream.write_all(format!("{head}\r\n{body}").as_bytes())?;
    let mut bytes = Vec::new();
    stream.read_to_end(&mut bytes)?;
    let end = bytes.windows(4).position(|window| window == b"\r\n\r\n").ok_or(io::ErrorKind::UnexpectedEof)?;
    let head = String::from_utf8_lossy(&bytes[..end]).into_owned();
    let mut reply = Reply { status: head[9..12].parse().unwrap(), head, body: String::new(), is_complete: true };
    let mut body = bytes.split_off(end + 4);
    if reply.header("transfer-encoding") == Some("chunked") {
        (body, reply.is_complete) = join_chunks(&body);
    }
    reply.body = String::from_utf8_lossy(&body).into_owned();
    Ok(reply)
}

fn join_chunks(mut rest: &[u8]) -> (Vec<u8>, bool) {
    let mut body = Vec::new();
    while let Some(end) = rest.iter().position(|&byte| byte == b'\n') {
        let size = usize::from_str_radix(String::from_utf8_lossy(&rest[..end]).trim(), 16).unwrap();
        if size == 0 {
            return (body, true);
        }
        let Some((chunk, after)) = rest[end + 1..].split_at_checked(size + 2) else { break };
        body.extend_from_slice(&chunk[..size]);
        rest = after;
    }
    (body, false)
}
