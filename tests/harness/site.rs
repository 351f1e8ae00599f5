//! A web server on loopback that does as a test says, faults included, and notes what it was asked.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

#[derive(Clone, Debug)]
pub struct Asked {
    pub method: String,
    /// The path and the query, or a whole URL if the server is used as a proxy.
    pub target: String,
    pub headers: Vec<(String, String)>,
    pub body: String,
    pub time: Instant,
    /// Of the answer; 0 until there is one.
    pub status: u16,
}

impl Asked {
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.iter().find(|(key, _)| key.eq_ignore_ascii_case(name)).map(|(_, value)| &**value)
    }

    pub fn path(&self) -> &str {
        self.target.split('?').next().unwrap()
    }

    /// From the query or a posted form.
    pub fn parameter(&self, name: &str) -> Option<String> {
        let query = self.target.split_once('?').map_or("", |(_, query)| query);
        let mut pairs = [query, &self.body].into_iter().flat_map(|form| url::form_urlencoded::parse(form.as_bytes()));
        pairs.find(|(key, _)| key == name).map(|(_, value)| value.into())
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    /// The connection is closed without an answer.
    Reset,
    /// Half of the body is sent, and then nothing until the client gives up.
    Stall,
    /// Half of the body is sent, and the connection is closed.
    Cut,
}

#[derive(Clone, Debug)]
pub struct Answer {
    status: u16,
    headers: Vec<(String, String)>,
    body: Vec<u8>,
    fault: Option<Fault>,
}

impl Answer {
    pub fn status(status: u16) -> Answer {
        Answer { status, headers: Vec::new(), body: Vec::new(), fault: None }
    }

    pub fn ok(content_type: &str, body: impl AsRef<[u8]>) -> Answer {
        Answer { body: body.as_ref().into(), ..Answer::status(200) }.header("Content-Type", content_type)
    }

    /// With an ETag that follows the content. The server answers 304 where an ETag matches.
    pub fn tagged(content_type: &str, body: impl AsRef<[u8]>) -> Answer {
        let mut hasher = DefaultHasher::new();
        body.as_ref().hash(&mut hasher);
        Answer::ok(content_type, body).header("ETag", &format!("\"{:x}\"", hasher.finish()))
    }

    pub fn html(body: impl AsRef<[u8]>) -> Answer {
        Answer::tagged("text/html; charset=utf-8", body)
    }

    pub fn xml(body: impl AsRef<[u8]>) -> Answer {
        Answer::tagged("application/xml", body)
    }

    pub fn redirect(target: &str) -> Answer {
        Answer::status(302).header("Location", target)
    }

    pub fn header(mut self, name: &str, value: &str) -> Answer {
        self.headers.push((name.into(), value.into()));
        self
    }

    pub fn with_status(self, status: u16) -> Answer {
        Answer { status, ..self }
    }

    pub fn with_fault(self, fault: Fault) -> Answer {
        Answer { fault: Some(fault), ..self }
    }

    fn is_unchanged_for(&self, asked: &Asked) -> bool {
        let own = |name| self.headers.iter().find(|(key, _)| key == name).map(|(_, value)| &**value);
        let (condition, validator) = match asked.header("If-None-Match") {
            Some(tag) => (Some(tag), own("ETag")),
            None => (asked.header("If-Modified-Since"), own("Last-Modified")),
        };
        self.status == 200 && condition.is_some() && condition == validator
    }
}

type Handler = Arc<dyn Fn(&Asked) -> Option<Answer> + Send + Sync>;

#[derive(Default)]
struct State {
    pages: Mutex<HashMap<String, Answer>>,
    handler: Mutex<Option<Handler>>,
    log: Mutex<Vec<Asked>>,
    is_stopped: AtomicBool,
}

pub struct Site {
    pub port: u16,
    state: Arc<State>,
}

impl Site {
    pub fn start() -> Site {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let site = Site { port: listener.local_addr().unwrap().port(), state: Arc::default() };
        let state = site.state.clone();
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten().take_while(|_| !state.is_stopped.load(Ordering::Relaxed)) {
                let state = state.clone();
                std::thread::spawn(move || state.serve(&stream));
            }
        });
        site
    }

    pub fn url(&self, target: &str) -> String {
        format!("http://127.0.0.1:{}{target}", self.port)
    }

    /// Any target that is not set gives a 404.
    pub fn set(&self, target: &str, answer: Answer) -> &Site {
        self.state.pages.lock().unwrap().insert(target.into(), answer);
        self
    }

    pub fn remove(&self, target: &str) {
        self.state.pages.lock().unwrap().remove(target);
    }

    /// Where the handler gives an answer, that replaces what is set.
    pub fn handle(&self, handler: impl Fn(&Asked) -> Option<Answer> + Send + Sync + 'static) -> &Site {
        *self.state.handler.lock().unwrap() = Some(Arc::new(handler));
        self
    }

    /// All requests so far, in order.
    pub fn log(&self) -> Vec<Asked> {
        self.state.log.lock().unwrap().clone()
    }

    /// The requests since the last call, apart from those for robots.txt.
    pub fn take_log(&self) -> Vec<Asked> {
        let log = std::mem::take(&mut *self.state.log.lock().unwrap());
        log.into_iter().filter(|asked| asked.target != "/robots.txt").collect()
    }

    /// As [`Site::take_log`], as sorted lines such as `304 /page`.
    pub fn take_summary(&self) -> Vec<String> {
        let mut lines: Vec<_> =
            self.take_log().iter().map(|asked| format!("{} {}", asked.status, asked.target)).collect();
        lines.sort();
        lines
    }

    pub fn count(&self, target: &str) -> usize {
        self.state.log.lock().unwrap().iter().filter(|asked| asked.target == target).count()
    }
}

impl Drop for Site {
    fn drop(&mut self) {
        self.state.is_stopped.store(true, Ordering::Relaxed);
        let _ = TcpStream::connect(("127.0.0.1", self.port));
    }
}

impl State {
    fn serve(&self, mut stream: &TcpStream) -> io::Result<()> {
        stream.set_nodelay(true)?;
        stream.set_read_timeout(Some(Duration::from_secs(300)))?;
        let mut reader = BufReader::new(stream);
        while let Some(asked) = read_request(&mut reader)?.filter(|_| !self.is_stopped.load(Ordering::Relaxed)) {
            let answer = self.answer(&asked);
            if answer.fault == Some(Fault::Reset) {
                break;
            }
            let mut head = format!("HTTP/1.1 {} Status\r\nContent-Length: {}\r\n", answer.status, answer.body.len());
            head.extend(answer.headers.iter().map(|(name, value)| format!("{name}: {value}\r\n")));
            let sent = if answer.fault.is_some() { answer.body.len() / 2 } else { answer.body.len() };
            stream.write_all(&[head.as_bytes(), b"\r\n", &answer.body[..sent]].concat())?;
            match answer.fault {
                Some(Fault::Stall) => return io::copy(&mut reader, &mut io::sink()).map(drop),
                Some(_) => break,
                None => {}
            }
        }
        Ok(())
    }

    fn answer(&self, asked: &Asked) -> Answer {
        self.log.lock().unwrap().push(asked.clone());
        let handler = self.handler.lock().unwrap().clone();
        let answer = handler
            .and_then(|handler| handler(asked))
            .or_else(|| self.pages.lock().unwrap().get(&asked.target).cloned());
        let mut answer = answer.unwrap_or(Answer::status(404));
        if answer.is_unchanged_for(asked) {
            answer = Answer::status(304);
        }
        let mut log = self.log.lock().unwrap();
        if let Some(noted) = log.iter_mut().rfind(|noted| noted.time == asked.time && noted.target == asked.target) {
            noted.status = answer.status;
        }
        answer
    }
}

fn read_request(reader: &mut impl BufRead) -> io::Result<Option<Asked>> {
    let lines: Vec<_> = reader.by_ref().lines().map_while(Result::ok).take_while(|line| !line.is_empty()).collect();
    let Some([method, target, _]) =
        lines.first().and_then(|line| <[&str; 3]>::try_from(line.split(' ').collect::<Vec<_>>()).ok())
    else {
        return Ok(None);
    };
    let headers = lines[1..]
        .iter()
        .filter_map(|line| line.split_once(':'))
        .map(|(name, value)| (name.into(), value.trim().into()));
    let (method, target, headers) = (method.into(), target.into(), headers.collect());
    let mut asked = Asked { method, target, headers, body: String::new(), time: Instant::now(), status: 0 };
    let length = asked.header("Content-Length").map_or(0, |length| length.parse().unwrap());
    reader.take(length).read_to_string(&mut asked.body)?;
    Ok(Some(asked))
}
