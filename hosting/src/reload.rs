//! Values that follow the files they were read from.

use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use crate::{HostError, lock};

const FRESH_FOR: Duration = Duration::from_secs(1);

type Parser<T> = fn(&[Vec<u8>]) -> Result<T, String>;

/// What some small files hold. Contents are compared, since a mounted secret changes by a symlink.
#[derive(Debug)]
pub(crate) struct Reloading<T> {
    paths: Vec<PathBuf>,
    parse: Parser<T>,
    state: Mutex<State<T>>,
}

#[derive(Debug)]
struct State<T> {
    checked: Instant,
    contents: Vec<Vec<u8>>,
    value: Arc<T>,
    /// Why the files could not be used when they were last looked at.
    fault: Option<String>,
}

impl<T> Reloading<T> {
    pub fn open(paths: Vec<PathBuf>, parse: Parser<T>) -> Result<Self, HostError> {
        let read = |path: &PathBuf| std::fs::read(path).map_err(HostError::file(path));
        let contents = paths.iter().map(read).collect::<Result<Vec<_>, _>>()?;
        let value = parse(&contents).map_err(HostError::file(&paths[0]))?;
        Ok(Self::new(paths, parse, contents, value, None))
    }

    /// Stands for the default value until the files can be used.
    pub fn open_or_default(paths: Vec<PathBuf>, parse: Parser<T>) -> Self
    where
        T: Default,
    {
        Self::open(paths.clone(), parse).unwrap_or_else(|error| {
            Self::new(
                paths,
                parse,
                Vec::new(),
                T::default(),
                Some(error.to_string()),
            )
        })
    }

    fn new(
        paths: Vec<PathBuf>,
        parse: Parser<T>,
        contents: Vec<Vec<u8>>,
        value: T,
        fault: Option<String>,
    ) -> Self {
        let state = Mutex::new(State {
            checked: Instant::now(),
            contents,
            value: value.into(),
            fault,
        });
        Self {
            paths,
            parse,
            state,
        }
    }

    pub fn fault(&self) -> Option<String> {
        lock(&self.state).fault.clone()
    }

    /// Keeps the last good value while the files are missing or half replaced.
    pub fn current(&self) -> Arc<T> {
        let mut state = lock(&self.state);
        if state.checked.elapsed() >= FRESH_FOR {
            state.checked = Instant::now();
            let fault = self.reload(&mut state).err().map(|error| error.to_string());
            if let Some(error) = fault.as_ref().filter(|_| fault != state.fault) {
                tracing::warn!(error, "kept the old certificate");
            }
            state.fault = fault;
        }
        state.value.clone()
    }

    fn reload(&self, state: &mut State<T>) -> Result<(), HostError> {
        let read = |path: &PathBuf| std::fs::read(path).map_err(HostError::file(path));
        let contents = self.paths.iter().map(read).collect::<Result<Vec<_>, _>>()?;
        if contents != state.contents {
            let value = (self.parse)(&contents).map_err(HostError::file(&self.paths[0]))?;
            (state.value, state.contents) = (value.into(), contents);
            tracing::info!(file = %self.paths[0].display(), "reloaded a certificate");
        }
        Ok(())
    }
}
