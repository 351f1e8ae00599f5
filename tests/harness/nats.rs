//! Debian's `nats-server` on loopback. Clients reach it through a tap, whose port outlasts a restart, and which can
//! note all that passes.

use super::wait_until;
use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicBool, AtomicU16, Ordering};
use std::sync::{Arc, Mutex};

pub struct Nats {
    folder: tempfile::TempDir,
    server: Mutex<Option<Child>>,
    tap: Arc<Tap>,
    pub port: u16,
}

#[derive(Default)]
struct Tap {
    /// 0 while the server is down.
    server_port: AtomicU16,
    is_closed: AtomicBool,
    /// What each client has sent.
    sent: Mutex<Vec<Arc<Mutex<Vec<u8>>>>>,
}

impl Nats {
    pub fn start() -> Nats {
        Nats::with("")
    }

    /// With JetStream, and these lines in its config.
    pub fn with(settings: &str) -> Nats {
        Nats::bare(&format!("jetstream {{ store_dir: store }}\n{settings}"))
    }

    pub fn bare(settings: &str) -> Nats {
        let (folder, listener) = (tempfile::tempdir().unwrap(), TcpListener::bind("127.0.0.1:0").unwrap());
        std::fs::write(folder.path().join("nats.conf"), settings).unwrap();
        let (port, tap) = (listener.local_addr().unwrap().port(), Arc::<Tap>::default());
        let nats = Nats { folder, server: Mutex::default(), tap: tap.clone(), port };
        std::thread::spawn(move || {
            let clients = listener.incoming().flatten().take_while(|_| !tap.is_closed.load(Ordering::Relaxed));
            clients.for_each(|client| drop(tap.join(client)));
        });
        nats.revive();
        nats
    }

    pub fn url(&self) -> String {
        format!("nats://127.0.0.1:{}", self.port)
    }

    /// As `kill -9`.
    pub fn kill(&self) {
        self.tap.server_port.store(0, Ordering::Relaxed);
        if let Some(mut server) = self.server.lock().unwrap().take() {
            let _ = (server.kill(), server.wait());
        }
    }

    /// For a server that is down.
    pub fn lose_storage(&self) {
        std::fs::remove_dir_all(self.folder.path().join("store")).unwrap();
    }

    pub fn revive(&self) {
        let path = self.folder.path().join("log");
        // Debian puts it in /usr/sbin, which is not on every user's path.
        let search = format!("{}:/usr/sbin", std::env::var("PATH").unwrap_or_default());
        let mut command = Command::new("nats-server");
        command.args(["--config", "nats.conf", "--addr", "127.0.0.1", "--port", "-1"]).env("PATH", search);
        command.current_dir(&self.folder).stdout(Stdio::null()).stderr(std::fs::File::create(&path).unwrap());
        let mut slot = self.server.lock().unwrap();
        let server = slot.insert(command.spawn().expect("cannot run nats-server; scripts/test installs it"));
        let log = || std::fs::read_to_string(&path).unwrap();
        wait_until("the NATS server is ready", || {
            assert!(server.try_wait().unwrap().is_none(), "{}", log());
            log().contains("Server is ready")
        });
        let port = log().split_once("client connections on 127.0.0.1:").unwrap().1.lines().next().unwrap().parse();
        self.tap.server_port.store(port.unwrap(), Ordering::Relaxed);
    }

    /// Whether a client has sent this text, as it is or within a zstd frame.
    pub fn has_carried(&self, text: &str) -> bool {
        let holds = |bytes: &[u8]| memchr::memmem::find(bytes, text.as_bytes()).is_some();
        self.tap.sent.lock().unwrap().iter().any(|sent| {
            let sent = sent.lock().unwrap();
            let mut frames = memchr::memmem::find_iter(&sent, b"\x28\xb5\x2f\xfd").map(|start| {
                let mut content = Vec::new();
                let _ = zstd::Decoder::new(&sent[start..]).unwrap().single_frame().read_to_end(&mut content);
                content
            });
            holds(&sent) || frames.any(|content| holds(&content))
        })
    }

    /// Runs `act` with a client of its own.
    pub fn visit<T>(&self, act: impl AsyncFnOnce(async_nats::Client) -> T) -> T {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        runtime.block_on(async { act(async_nats::connect(self.url()).await.unwrap()).await })
    }

    /// The bytes that the server counts against its limit.
    pub fn storage(&self) -> u64 {
        let reply = self.visit(async |client| client.request("$JS.API.INFO", "".into()).await.unwrap());
        serde_json::from_slice::<serde_json::Value>(&reply.payload).unwrap()["storage"].as_u64().unwrap()
    }

    /// For each stream, by name: how many messages it holds, and how many it ever got.
    pub fn streams(&self) -> std::collections::BTreeMap<String, (u64, u64)> {
        let reply = self.visit(async |client| client.request("$JS.API.STREAM.LIST", "".into()).await.unwrap());
        let list: serde_json::Value = serde_json::from_slice(&reply.payload).unwrap();
        let entry = |stream: &serde_json::Value| {
            let count = |key: &str| stream["state"][key].as_u64().unwrap();
            (stream["config"]["name"].as_str().unwrap().into(), (count("messages"), count("last_seq")))
        };
        list["streams"].as_array().into_iter().flatten().map(entry).collect()
    }
}

impl Drop for Nats {
    fn drop(&mut self) {
        self.server.clear_poison();
        self.kill();
        self.tap.is_closed.store(true, Ordering::Relaxed);
        let _ = TcpStream::connect(("127.0.0.1", self.port));
    }
}

impl Tap {
    fn join(&self, client: TcpStream) -> std::io::Result<()> {
        let port = self.server_port.load(Ordering::Relaxed);
        if port == 0 {
            return Ok(());
        }
        let (server, sent) = (TcpStream::connect(("127.0.0.1", port))?, Arc::<Mutex<Vec<u8>>>::default());
        self.sent.lock().unwrap().push(sent.clone());
        for (mut from, mut to, noted) in
            [(client.try_clone()?, server.try_clone()?, Some(sent)), (server, client, None)]
        {
            to.set_nodelay(true)?;
            std::thread::spawn(move || {
                let mut buffer = vec![0; 64 << 10];
                while let Ok(length @ 1..) = from.read(&mut buffer) {
                    noted.iter().for_each(|noted| noted.lock().unwrap().extend_from_slice(&buffer[..length]));
                    if to.write_all(&buffer[..length]).is_err() {
                        break;
                    }
                }
                let _ = (from.shutdown(Shutdown::Both), to.shutdown(Shutdown::Both));
            });
        }
        Ok(())
    }
}
