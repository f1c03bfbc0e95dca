//! What `solve` and its agent processes say to each other on standard input and output.
//!
//! Both ends are one executable, so this format is private and needs no version.

use std::ffi::OsString;
use std::io::{self, Read, Write};
use std::time::Duration;

use entente_agent::{RunId, StopReason};
use entente_pddl::Factor;
use entente_search::heuristic::HeuristicKind;
use entente_search::{Algorithm, Privacy, Sending};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

/// The first thing that an agent process reads: its own factor, and nothing of another's.
#[derive(Serialize, Deserialize)]
pub(super) struct WorkerSetup {
    pub run: RunId,
    pub roster: Vec<String>,
    pub factor: Factor,
    pub algorithm: Algorithm,
    pub sending: Sending,
    pub cost_to_beat: Option<u64>,
    pub heuristic: Option<HeuristicKind>,
    /// The address of the agent's simulator, and the longest that a call may take.
    pub simulator: Option<(String, Duration)>,
    pub privacy: Privacy,
    pub no_subcontracting: bool,
    pub declare_custody: bool,
    pub delay: Duration,
    pub record: Option<OsString>,
    pub reports_memory: bool,
}

/// What it reads afterwards. The end of its input means that the owner is gone.
#[derive(Serialize, Deserialize)]
pub(super) enum Instruction {
    /// Every agent's loopback port.
    Connect(Vec<u16>),
    Stop(StopReason),
}

pub(super) fn write(pipe: &mut impl Write, message: &impl Serialize) -> io::Result<()> {
    let mut frame = postcard::to_extend(message, vec![0; 8]).map_err(io::Error::other)?;
    let length = frame.len() as u64 - 8;
    frame[..8].copy_from_slice(&length.to_le_bytes());
    pipe.write_all(&frame)?;
    pipe.flush()
}

pub(super) fn read<T: DeserializeOwned>(pipe: &mut impl Read) -> io::Result<T> {
    let (mut length, mut frame) = ([0; 8], Vec::new());
    pipe.read_exact(&mut length)?;
    pipe.take(u64::from_le_bytes(length))
        .read_to_end(&mut frame)?;
    postcard::from_bytes(&frame).map_err(io::Error::other)
}
