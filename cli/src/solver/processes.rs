//! The gRPC transport, as its owner sees it: a process for each agent.

use std::io::{self, BufReader};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Sender};

use entente_agent::{RunId, StopReason};
use entente_pddl::Factor;

use super::limits::{Interruption, Limits, spawn};
use super::pipe::{self, Instruction, WorkerSetup};
use super::supervise::{Reporter, SearchEvent, Searchers, supervise};
use super::{Answer, HeuristicChoice, Settings, SimulatorChoice};

/// The hidden subcommand that runs one agent.
pub(crate) const WORKER_COMMAND: &str = "solve-agent";

struct Processes {
    children: Vec<Child>,
    /// Each child's input is written by a thread, so that a stuck child cannot block its owner.
    instructions: Vec<Sender<Instruction>>,
    ports: Vec<Option<u16>>,
}

impl Processes {
    fn start(
        &mut self,
        program: &Path,
        setup: WorkerSetup,
        owner: Reporter,
    ) -> Result<(), Interruption> {
        let failed = |error: io::Error| {
            Interruption::Failed(format!("could not start {}: {error}", program.display()))
        };
        let mut command = Command::new(program);
        command
            .args([WORKER_COMMAND, "--", setup.factor.agent()])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped());
        let mut child = command.spawn().map_err(failed)?;
        let pipes = child.stdin.take().zip(child.stdout.take());
        self.children.push(child);
        let (mut input, output) = pipes.ok_or_else(|| failed(io::ErrorKind::BrokenPipe.into()))?;
        let (sender, instructions) = mpsc::channel();
        self.instructions.push(sender);
        spawn("to-agent", move || {
            if pipe::write(&mut input, &setup).is_ok() {
                drop(setup);
                _ = instructions
                    .iter()
                    .try_for_each(|instruction| pipe::write(&mut input, &instruction));
            }
        })?;
        spawn("from-agent", move || {
            let mut output = BufReader::new(output);
            while let Ok(events) = pipe::read(&mut output) {
                owner.tell(events);
            }
        })
    }

    fn instruct(&self, instruction: impl Fn() -> Instruction) {
        self.instructions
            .iter()
            .for_each(|instructions| _ = instructions.send(instruction()));
    }
}

impl Searchers for Processes {
    fn stop(&mut self, reason: StopReason) {
        self.instruct(|| Instruction::Stop(reason));
    }

    fn locate(&mut self, agent: usize, port: u16) {
        self.ports[agent] = Some(port);
        if let Some(ports) = self.ports.iter().copied().collect::<Option<Vec<_>>>() {
            self.instruct(|| Instruction::Connect(ports.clone()));
        }
    }

    fn fate(&mut self, agent: usize) -> String {
        // The process has closed its output. If it is not dead yet, it is of no use any more.
        _ = self.children[agent].kill();
        self.children[agent].wait().map_or_else(
            |error| error.to_string(),
            |status| format!("its process ended ({status})"),
        )
    }
}

impl Drop for Processes {
    fn drop(&mut self) {
        self.children.iter_mut().for_each(|child| _ = child.kill());
        self.children.iter_mut().for_each(|child| _ = child.wait());
    }
}

pub(super) fn solve(
    program: &Path,
    roster: &[String],
    factors: Vec<Factor>,
    settings: &Settings,
    limits: &mut Limits,
) -> Result<Answer, Interruption> {
    let (run, (sender, events)) = (RunId::random(), mpsc::channel::<(usize, SearchEvent)>());
    let mut searchers = Processes {
        children: Vec::new(),
        instructions: Vec::new(),
        ports: vec![None; roster.len()],
    };
    for (agent, factor) in factors.into_iter().enumerate() {
        let heuristic = match settings.heuristic_of(factor.agent()) {
            Some(HeuristicChoice::BuiltIn(kind)) => Some(*kind),
            Some(HeuristicChoice::Custom(_)) | None => None,
        };
        let setup = WorkerSetup {
            run,
            roster: roster.to_vec(),
            simulator: settings
                .simulators
                .get(factor.agent())
                .and_then(SimulatorChoice::remote),
            factor,
            algorithm: settings.algorithm,
            sending: settings.sending,
            cost_to_beat: settings.cost_to_beat,
            heuristic,
            privacy: settings.privacy,
            no_subcontracting: settings.no_subcontracting,
            declare_custody: settings.declare_custody,
            delay: settings.delay,
            record: settings.record.clone().map(Into::into),
            reports_memory: settings.memory_limit.is_some(),
        };
        searchers.start(
            program,
            setup,
            Reporter {
                agent,
                events: sender.clone(),
            },
        )?;
    }
    Ok(supervise(roster, &mut searchers, &events, limits))
}
