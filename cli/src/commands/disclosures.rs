//! `entente disclosures`

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use entente_hosting::Name;
use entente_proto::v1::{Disclosure, ListDisclosuresRequest, Run};
use serde::Serialize;

use super::exit::{Exit, Failure};
use super::interface::list;
use super::owner_client::Access;
use super::runs::Filter;
use super::{print, print_json};

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    access: Access,
    /// Only this partner
    #[arg(long, value_name = "AGENT")]
    partner: Option<Name>,
    #[command(flatten)]
    filter: Filter,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

#[derive(Default, Serialize)]
struct Json {
    partners: BTreeMap<String, Partner>,
}

/// One partner, over all runs with it.
#[derive(Default, Serialize)]
struct Partner {
    runs: usize,
    started: usize,
    /// Runs in which this agent published all that it can do.
    in_full: usize,
    /// Runs whose lists are missing or cut short.
    incomplete: usize,
    /// Each with the number of runs.
    ordered: BTreeMap<String, usize>,
    asked_for: BTreeMap<String, usize>,
    told: Told,
}

#[derive(Default, Serialize)]
struct Told {
    goals: BTreeSet<String>,
    wanted: BTreeSet<String>,
    init: BTreeSet<String>,
    reached: BTreeSet<String>,
    actions: BTreeSet<String>,
    times: BTreeSet<String>,
}

impl Partner {
    fn add(&mut self, name: &str, run: &Run, disclosure: Option<&Disclosure>) {
        self.runs += 1;
        self.started += usize::from(run.starter == name);
        self.incomplete += usize::from(disclosure.is_none_or(|it| it.is_cut_short));
        let Some(disclosure) = disclosure else { return };
        self.in_full += usize::from(disclosure.in_full);
        for asked in disclosure.asked.iter().filter(|it| it.agent == name) {
            for (counts, literals) in [
                (&mut self.ordered, &asked.goals),
                (&mut self.asked_for, &asked.wanted),
            ] {
                literals
                    .iter()
                    .for_each(|it| *counts.entry(it.clone()).or_default() += 1);
            }
        }
        let told = &mut self.told;
        for (all, own) in [
            (&mut told.goals, &disclosure.goals),
            (&mut told.wanted, &disclosure.wanted),
            (&mut told.init, &disclosure.init),
            (&mut told.reached, &disclosure.reached),
            (&mut told.actions, &disclosure.actions),
            (&mut told.times, &disclosure.times),
        ] {
            all.extend(own.iter().cloned());
        }
    }

    fn text(&self, name: &str) -> String {
        let mut text = format!(
            "{name}: in {} runs, of which it started {}\n",
            self.runs, self.started
        );
        for (heading, counts) in [("ordered", &self.ordered), ("asked for", &self.asked_for)] {
            let counted = |(literal, runs): (&String, &usize)| format!("{literal}, in {runs}");
            list(
                &mut text,
                heading,
                &Vec::from_iter(counts.iter().map(counted)),
            );
        }
        for (heading, items) in [
            ("was told your goals", &self.told.goals),
            ("was asked for", &self.told.wanted),
            ("was told initial facts", &self.told.init),
            ("was told that you can bring about", &self.told.reached),
            ("was shown actions", &self.told.actions),
            ("was told, for timing", &self.told.times),
        ] {
            list(&mut text, heading, &Vec::from_iter(items));
        }
        for (runs, what) in [
            (self.in_full, "that published all that you can do"),
            (self.incomplete, "whose lists are missing or cut short"),
        ] {
            if runs > 0 {
                _ = writeln!(text, "  runs {what}: {runs}");
            }
        }
        text
    }
}

pub(crate) fn run(args: &Args) -> Result<Exit, Failure> {
    let all = args.access.call(async |mut client| {
        let request = ListDisclosuresRequest {
            filter: Some((&args.filter).into()),
        };
        let (mut runs, mut all) = (
            client.list_disclosures(request).await?.into_inner(),
            Json::default(),
        );
        while let Some(entry) = runs.message().await? {
            let run = entry.run.unwrap_or_default();
            let is_chosen = |name: &&String| {
                **name != run.agent && args.partner.as_ref().is_none_or(|it| it.as_str() == *name)
            };
            for name in run.roster.iter().filter(is_chosen) {
                all.partners.entry(name.clone()).or_default().add(
                    name,
                    &run,
                    entry.disclosure.as_ref(),
                );
            }
        }
        Ok(all)
    })?;
    if args.json {
        print_json(&all)?;
    } else if all.partners.is_empty() {
        say!("there is no such run");
    } else {
        print(&Vec::from_iter(all.partners.iter().map(|(name, it)| it.text(name))).join("\n"))?;
    }
    Ok(Exit::Success)
}
