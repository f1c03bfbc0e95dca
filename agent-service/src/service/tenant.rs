//! One tenant: its model, its budgets and whom it plans with.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use entente_hosting::{Dialer, HostError, Identity, Name, lock};
use entente_pddl::Vocabulary;
use entente_protocol::order_book::BookSettings;
use entente_search::Privacy;
use entente_search::heuristic::HeuristicKind;
use ring::digest::{SHA256, digest};
use tonic::Status;

use super::config::{Allowance, Approval, Contacts, TenantSection};
use super::model::{GROWTH_WHILE_READ, Model};
use super::promises::Promises;
use super::simulator::SimulatorContact;
use super::standing_model::StandingModel;
use crate::link::Partner;

/// Two files of the largest size that the reader takes.
const MAX_MODEL: usize = 129 << 20;

/// The details may hold private names, and a tenant's fault goes to logs.
const MISFIT: &str =
    "its model does not fit its vocabulary: `entente check --vocabulary` says where";

/// A tenant's settings at one time. A run keeps those that it began with.
pub(super) struct Tenant {
    pub name: Name,
    pub partners: BTreeMap<Name, Dialer>,
    pub allowances: BTreeMap<Name, Allowance>,
    pub coordinator: Option<(Name, Dialer)>,
    pub simulator: Option<SimulatorContact>,
    pub time_limit: Duration,
    pub memory_limit: usize,
    /// The floor, which no starter can lower.
    pub privacy: Privacy,
    pub refuses_subcontracting: bool,
    pub declares_custody: bool,
    pub withholds_cost: bool,
    pub refuses_full_disclosure: bool,
    pub delay: Duration,
    /// The folder for records of runs.
    pub record: Option<PathBuf>,
    pub heuristic: Option<HeuristicKind>,
    pub standing: Arc<StandingModel>,
    pub promises: Arc<Promises>,
    /// None without a standing state.
    book_settings: Option<BookSettings>,
    /// With its hash.
    vocabulary: Option<(Vocabulary, [u8; 32])>,
    /// Why the settings cannot be used.
    settings_fault: Option<String>,
}

impl Tenant {
    /// With no `identity`, calls go without TLS.
    pub fn new(
        name: &Name,
        section: &TenantSection,
        (standing, promises): (Arc<StandingModel>, Arc<Promises>),
        contacts: &Contacts,
        folder: &Path,
        identity: Option<&Identity>,
    ) -> Self {
        let record = section.record.as_ref().map(|path| folder.join(path));
        let has_folder = (record.iter())
            .try_for_each(|it| std::fs::create_dir_all(it).map_err(HostError::file(it)));
        let simulator = (section.simulator.as_ref()).map(|it| it.contact(name, folder, identity));
        let withholds_cost = section.share_cost == Some(false);
        let is_manual = section.approval == Approval::Manual;
        let has_state = section.standing_state.unwrap_or(is_manual);
        let partners = contacts.partners.get(name).cloned().unwrap_or_default();
        let mut book = BookSettings::new(
            partners.keys().map(Name::to_string).collect(),
            contacts.deadline.as_millis() as u64,
        );
        (book.is_manual, book.max_wait_ms) = (
            is_manual,
            (section.approval_seconds.0.as_millis() as u64).max(1),
        );
        let simulator = has_folder.and(match simulator {
            _ if is_manual && !has_state => Err(HostError::Setting(
                "`approval = \"manual\"` needs a standing state".into(),
            )),
            Some(_) if has_state => Err(HostError::Setting(
                "a tenant with a simulator cannot keep a standing state".into(),
            )),
            Some(_) if withholds_cost => Err(HostError::Setting(
                "a tenant with a simulator cannot have `share_cost = false`".into(),
            )),
            simulator => simulator.transpose(),
        });
        let vocabulary = section
            .vocabulary
            .as_ref()
            .map(|it| read_vocabulary(&folder.join(it)))
            .transpose();
        Self {
            name: name.clone(),
            partners,
            allowances: contacts.allowances.clone(),
            withholds_cost,
            refuses_full_disclosure: section.publish_in_full == Some(false),
            coordinator: contacts.coordinators.get(name).cloned(),
            settings_fault: (simulator.as_ref().err().map(ToString::to_string))
                .or(vocabulary.as_ref().err().cloned()),
            vocabulary: vocabulary.unwrap_or_default(),
            simulator: simulator.unwrap_or_default(),
            time_limit: section.run_seconds.0,
            memory_limit: (section.run_memory_mib as usize).saturating_mul(1 << 20),
            privacy: section.privacy,
            refuses_subcontracting: section.subcontracting == Some(false),
            declares_custody: section.declare_custody,
            delay: (section.delay_seconds).map_or(Duration::ZERO, |delay| delay.0),
            record,
            heuristic: section.heuristic,
            standing,
            promises,
            book_settings: has_state.then_some(book),
        }
    }

    pub fn book_settings(&self) -> Result<&BookSettings, Status> {
        (self.book_settings.as_ref()).ok_or_else(|| {
            Status::failed_precondition(
                "this tenant keeps no standing state: set `standing_state = true`",
            )
        })
    }

    /// Why the tenant is disabled, if it is.
    pub fn fault(&self) -> Option<String> {
        self.settings_fault
            .clone()
            .or_else(|| match self.standing.current() {
                Err(fault) => Some(fault),
                Ok(model) => model.filter(|it| !self.fits(it)).map(|_| MISFIT.into()),
            })
    }

    fn fits(&self, model: &Model) -> bool {
        let mut fitted = lock(&model.fitted);
        let hash = self.vocabulary_hash();
        if *fitted != hash && self.check_vocabulary(model).is_ok() {
            *fitted = hash;
        }
        *fitted == hash
    }

    pub fn check_vocabulary(&self, model: &Model) -> Result<(), entente_pddl::Error> {
        (self.vocabulary.iter()).try_for_each(|(it, _)| it.check(&model.factor))
    }

    pub fn vocabulary_hash(&self) -> Option<[u8; 32]> {
        self.vocabulary.as_ref().map(|(_, hash)| *hash)
    }

    pub fn model(&self) -> Result<Arc<Model>, Status> {
        if let Some(fault) = self.fault() {
            return Err(Status::failed_precondition(format!(
                "the tenant is disabled: {fault}"
            )));
        }
        let model = self.standing.current().unwrap_or_default();
        model.ok_or_else(|| Status::failed_precondition("no model is loaded for this tenant"))
    }

    /// The most text that can be read within one run's budget.
    pub fn max_model_bytes(&self) -> usize {
        MAX_MODEL.min(self.memory_limit / GROWTH_WHILE_READ)
    }

    /// The way to each agent of `roster` but `me`, or the first whom the owner does not allow.
    pub fn allowed<'a>(
        &self,
        me: &Name,
        model: &Model,
        roster: &'a [String],
    ) -> Result<Vec<Option<Partner>>, &'a str> {
        let partner = |name: &'a String| {
            if name == me.as_str() {
                return Ok(None);
            }
            let dialer = name
                .parse::<Name>()
                .ok()
                .and_then(|name| self.partners.get(&name));
            let dialer = dialer
                .filter(|_| model.factor.shares_with(name))
                .ok_or(name.as_str())?;
            Ok(Some(Partner {
                name: name.clone(),
                dialer: dialer.clone(),
            }))
        };
        roster.iter().map(partner).collect()
    }
}

fn read_vocabulary(path: &Path) -> Result<(Vocabulary, [u8; 32]), String> {
    let vocabulary =
        Vocabulary::load(path).map_err(|it| format!("its vocabulary is wrong: {it}"))?;
    let mut hash = [0; 32];
    hash.copy_from_slice(digest(&SHA256, vocabulary.to_string().as_bytes()).as_ref());
    Ok((vocabulary, hash))
}
