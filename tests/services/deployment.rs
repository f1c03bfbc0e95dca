//! A deployment that `init` wrote, and its processes.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::path::{Path, PathBuf};
use std::process::{Child, Command};
use std::sync::Mutex;
use std::sync::atomic::{AtomicU8, Ordering};
use std::time::{Duration, Instant};

use entente_hosting::config::IdentitySection;
use entente_hosting::{Dialer, Identity, Trust};
use serde_json::Value;

use crate::harness::{Finished, Scratch, command, entente};
use crate::tasks::AGENTS;

pub const COORDINATOR: &str = "coordinator";
/// No test waits this out, however slow the machine.
const LONG_DEADLINE: u64 = 60;
const PATIENCE: Duration = Duration::from_secs(90);

#[track_caller]
pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let began = Instant::now();
    while !holds() {
        assert!(began.elapsed() < PATIENCE, "waited in vain until {what}");
        std::thread::sleep(Duration::from_millis(30));
    }
}

pub fn block_on<T>(work: impl Future<Output = T>) -> T {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()
        .unwrap();
    runtime.block_on(async { tokio::time::timeout(PATIENCE, work).await.unwrap() })
}

pub struct Deployment {
    pub folder: Scratch,
    pub task: Scratch,
    pub deadline: u64,
    pub flags: &'static [&'static str],
    /// By service, another binary to run it with.
    pub binaries: BTreeMap<&'static str, PathBuf>,
    /// By service, more of its environment.
    pub variables: BTreeMap<&'static str, Vec<(&'static str, String)>>,
    services: Vec<&'static str>,
    processes: Mutex<BTreeMap<String, Child>>,
}

impl Deployment {
    /// For a task of Ann, Ben and Cal. Nothing is started.
    pub fn new(task: Scratch, has_coordinator: bool) -> Self {
        Self::of(&AGENTS, task, has_coordinator)
    }

    pub fn of(agents: &[&'static str], task: Scratch, has_coordinator: bool) -> Self {
        static DEPLOYMENTS: AtomicU8 = AtomicU8::new(1);
        let folder = Scratch::new();
        let mut args = vec!["init", task.root(), "--out", folder.root()];
        args.extend(has_coordinator.then_some("--coordinator"));
        entente(&args).exited(0);
        let services = (agents.iter().copied())
            .chain(has_coordinator.then_some(COORDINATOR))
            .collect();
        let deployment = Self {
            folder,
            task,
            deadline: LONG_DEADLINE,
            flags: &[],
            variables: BTreeMap::new(),
            binaries: BTreeMap::new(),
            services,
            processes: Mutex::default(),
        };
        // On Linux each deployment gets a loopback address of its own, so that ports never clash.
        if cfg!(target_os = "linux") {
            let host = format!(
                "127.1.{}.{}",
                std::process::id() % 256,
                DEPLOYMENTS.fetch_add(1, Ordering::Relaxed)
            );
            for service in &deployment.services {
                deployment.edit(service, "127.0.0.1", &host);
            }
        }
        deployment
    }

    pub fn config(&self, service: &str) -> String {
        let kind = if service == COORDINATOR {
            COORDINATOR
        } else {
            "agent"
        };
        self.folder.path(&format!("{service}/{kind}.toml"))
    }

    #[track_caller]
    pub fn edit(&self, service: &str, old: &str, new: &str) {
        let text = fs::read_to_string(self.config(service)).unwrap();
        assert!(text.contains(old), "{old} is not in {text}");
        fs::write(self.config(service), text.replace(old, new)).unwrap();
    }

    pub fn limit(&self, service: &str, setting: &str) {
        self.edit(
            service,
            "[tenants.default]",
            &format!("[tenants.default]\n{setting}"),
        );
    }

    pub fn address(&self, service: &str, section: &str) -> SocketAddr {
        let text = fs::read_to_string(self.config(service)).unwrap();
        let rest = text
            .split_once(&format!("[{section}]"))
            .unwrap()
            .1
            .split_once("listen")
            .unwrap()
            .1;
        rest.split('"').nth(1).unwrap().parse().unwrap()
    }

    /// Makes the others reach `service` at `detour`.
    pub fn reroute(&self, service: &str, detour: SocketAddr) {
        let address = self.address(service, "network").to_string();
        for agent in AGENTS.into_iter().filter(|agent| *agent != service) {
            self.edit(agent, &address, &detour.to_string());
        }
    }

    pub fn start_all(self) -> Self {
        self.start_every_service();
        self
    }

    pub fn start_every_service(&self) {
        self.start(&self.services);
    }

    pub fn start(&self, services: &[&str]) {
        self.spawn(services);
        for service in services {
            eventually("the service is ready", || {
                let log = self.log(service);
                assert!(!log.starts_with("error"), "{log}");
                log.contains(r#""message":"ready""#)
            });
        }
    }

    /// Starts `services`, and does not wait for them.
    pub fn spawn(&self, services: &[&str]) {
        for &service in services {
            let kind = if service == COORDINATOR {
                COORDINATOR
            } else {
                "agent"
            };
            let mut command = self
                .binaries
                .get(service)
                .map_or_else(|| command(&[]), Command::new);
            command.args([kind, "--config", &self.config(service)]);
            command.args(self.flags).env(
                "ENTENTE_NETWORK__DEADLINE_SECONDS",
                self.deadline.to_string(),
            );
            command.envs(self.variables.get(service).cloned().unwrap_or_default());
            let log = File::create(self.folder.path(&format!("{service}.log"))).unwrap();
            self.processes
                .lock()
                .unwrap()
                .insert(service.into(), command.stderr(log).spawn().unwrap());
        }
    }

    pub fn log(&self, service: &str) -> String {
        fs::read_to_string(self.folder.path(&format!("{service}.log"))).unwrap_or_default()
    }

    /// Like `kill -9`.
    pub fn kill(&self, service: &str) {
        let mut process = self.processes.lock().unwrap().remove(service).unwrap();
        process.kill().unwrap();
        process.wait().unwrap();
    }

    pub fn signal(&self, service: &str, signal: &str) {
        let id = self.process_id(service);
        assert!(
            Command::new("sh")
                .args(["-c", &format!("kill -{signal} {id}")])
                .status()
                .unwrap()
                .success()
        );
    }

    pub fn process_id(&self, service: &str) -> u32 {
        self.processes.lock().unwrap()[service].id()
    }

    pub fn exit_code(&self, service: &str) -> Option<i32> {
        let exited = || {
            self.processes
                .lock()
                .unwrap()
                .get_mut(service)
                .unwrap()
                .try_wait()
                .unwrap()
        };
        eventually("the service exits", || exited().is_some());
        exited().unwrap().code()
    }

    /// Runs one of the owner's commands at `agent`.
    pub fn ask(&self, agent: &str, args: &[&str]) -> Finished {
        let mut command = command(args);
        command.args(["--config", &self.config(agent)]);
        command.env(
            "ENTENTE_NETWORK__DEADLINE_SECONDS",
            LONG_DEADLINE.to_string(),
        );
        command.output().unwrap().into()
    }

    #[track_caller]
    pub fn submit(&self, agent: &str, flags: &[&str], exit_code: i32) -> Value {
        self.ask(agent, &[&["submit", "--json"], flags].concat())
            .exited(exit_code)
            .json()
    }

    #[track_caller]
    pub fn detach(&self, agent: &str, flags: &[&str]) -> String {
        self.ask(agent, &[&["submit", "--detach"], flags].concat())
            .exited(0)
            .stdout
            .trim()
            .into()
    }

    pub fn watch(&self, agent: &str, run: &str) -> Value {
        self.ask(agent, &["runs", "watch", run, "--json"]).json()
    }

    pub fn state(&self, agent: &str, run: &str) -> Option<String> {
        let runs = self
            .ask(agent, &["runs", "list", "--json"])
            .exited(0)
            .json();
        let run = runs
            .as_array()
            .unwrap()
            .iter()
            .find(|listed| listed["run"] == run)?;
        run["state"].as_str().map(Into::into)
    }

    #[track_caller]
    pub fn await_state(&self, agent: &str, run: &str, state: &str) {
        eventually(state, || self.state(agent, run).as_deref() == Some(state));
    }

    /// Puts together the pieces of all who took part, and validates them against the whole task.
    #[track_caller]
    pub fn assert_valid_plan(&self, outcome: &Value) {
        let (mut steps, left_out) = (Vec::new(), outcome["left_out"].as_array().unwrap());
        for agent in outcome["roster"]
            .as_array()
            .unwrap()
            .iter()
            .filter(|agent| !left_out.contains(agent))
        {
            let piece = self.watch(agent.as_str().unwrap(), outcome["run"].as_str().unwrap());
            assert_eq!(piece["cost"], outcome["cost"], "{piece}");
            let (mut place, mut own) = (u64::MAX, Vec::new());
            for step in piece["plan"].as_array().unwrap().iter().rev() {
                assert_eq!(&step["agent"], agent);
                place = step["public_step"].as_u64().unwrap_or(place);
                own.push((place, format!("{}\n", step["action"].as_str().unwrap())));
            }
            steps.extend(own.into_iter().rev());
        }
        steps.sort_by_key(|(place, _)| *place);
        let plan = self.folder.write(
            "plan.txt",
            &steps.into_iter().map(|(_, step)| step).collect::<String>(),
        );
        entente(&["validate", self.task.root(), "--plan", &plan]).exited(0);
    }

    /// Calls a port of `service` as `name`, with the files `STEM.crt` and `STEM.key`.
    pub fn dialer(&self, name: &str, stem: &str, service: &str, port: &str) -> Dialer {
        let section = IdentitySection {
            name: name.parse().unwrap(),
            certificate: format!("{stem}.crt").into(),
            key: format!("{stem}.key").into(),
        };
        let root = Path::new(self.folder.root());
        let server = Trust::open(
            service.parse().unwrap(),
            &root.join(format!("{service}/{service}.crt")),
        );
        Dialer::new(
            self.address(service, port).into(),
            Identity::open(&section, root).unwrap(),
            server.unwrap(),
        )
    }

    pub fn http_get(&self, service: &str, path: &str) -> String {
        let (mut socket, mut response) = (
            TcpStream::connect(self.address(service, "telemetry")).unwrap(),
            String::new(),
        );
        socket
            .write_all(format!("GET {path} HTTP/1.0\r\n\r\n").as_bytes())
            .unwrap();
        socket.read_to_string(&mut response).unwrap();
        response
    }
}

impl Drop for Deployment {
    fn drop(&mut self) {
        self.processes.clear_poison();
        for (service, mut process) in std::mem::take(self.processes.get_mut().unwrap()) {
            _ = process.kill();
            _ = process.wait();
            if std::thread::panicking() {
                println!("--- {service}\n{}", self.log(&service));
            }
        }
    }
}
