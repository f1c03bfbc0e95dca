//! What agents would publish before a search, worked out with no run.

use entente_pddl::ground::Atom;
use entente_pddl::{Declaration, Factor, GroundError, Grounder, PublicAtom, StopFlag};
use entente_search::{AlignedFactor, Hidden, Seat};

use crate::SpelledAction;

/// All that one agent tells its partners of its model, and how much it keeps to itself.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Preview {
    /// The agent.
    pub agent: String,
    /// What it says when it joins.
    pub declaration: Declaration,
    /// For each round of grounding, the public facts that it announces.
    pub reached: Vec<Vec<PublicAtom>>,
    /// The agent's interface.
    pub actions: Vec<SpelledAction>,
    /// Whether it owns up to reading public facts in conditions that it does not show.
    pub has_hidden_reads: bool,
    /// Action costs are whole multiples of ten to the minus this power.
    pub cost_decimals: u32,
    /// What is not published.
    pub hidden: Hidden,
}

impl Preview {
    /// Exactly what each of `factors` publishes in a run of them all.
    pub fn of_run(factors: Vec<Factor>, stop: &StopFlag) -> Result<Vec<Self>, GroundError> {
        Self::ground(factors, Declaration::default(), Vec::new(), stop)
    }

    /// The most that `factor` can publish, if no partner adds to or changes the `fixed` predicates.
    pub fn alone(factor: Factor, fixed: &[String], stop: &StopFlag) -> Result<Self, GroundError> {
        let supplied = factor.open_facts(fixed)?;
        let partners = Declaration {
            changed_predicates: supplied
                .iter()
                .map(|fact| fact.atom().predicate.clone())
                .collect(),
            ..Declaration::default()
        };
        Ok(Self::ground(vec![factor], partners, supplied, stop)?.swap_remove(0))
    }

    /// Grounds in the rounds of a real run. Unseen `partners` reach `supplied` in the first.
    fn ground(
        factors: Vec<Factor>,
        partners: Declaration,
        mut supplied: Vec<PublicAtom>,
        stop: &StopFlag,
    ) -> Result<Vec<Self>, GroundError> {
        let declarations: Vec<_> = factors.iter().map(Factor::declaration).collect();
        let mut run = partners;
        declarations.iter().for_each(|own| run.merge(own.clone()));
        let owners: Vec<_> = (0..factors.len())
            .filter(|&at| declarations[at].has_local_goal)
            .collect();
        let mut agents = Vec::new();
        for factor in factors {
            agents.push((
                factor.agent().to_owned(),
                Grounder::new(factor, &run)?,
                Vec::new(),
            ));
        }
        let mut reached = Vec::new();
        loop {
            let mut news = std::mem::take(&mut supplied);
            for (_, grounder, rounds) in &mut agents {
                let own = grounder.advance(stop)?;
                news.extend_from_slice(&own);
                rounds.push(own);
            }
            if news.is_empty() {
                break;
            }
            agents
                .iter_mut()
                .for_each(|(_, grounder, _)| grounder.learn(&news));
            reached.extend(news);
        }
        let (count, mut previews) = (agents.len(), Vec::new());
        for ((agent, grounder, rounds), declaration) in agents.into_iter().zip(declarations) {
            let seat = Seat {
                me: previews.len(),
                agents: count,
            };
            let ground = grounder.finish(stop)?;
            let factor = AlignedFactor::new(seat, ground, &run, reached.clone(), &owners);
            let facts: Vec<Atom> = factor.public_facts().cloned().collect();
            let actions = factor.interface().actions().iter();
            previews.push(Self {
                agent,
                declaration,
                reached: rounds,
                actions: actions
                    .map(|action| SpelledAction::new(action, &facts))
                    .collect(),
                has_hidden_reads: factor.interface().has_hidden_reads(),
                cost_decimals: run.cost_decimals,
                hidden: factor.hidden(),
            });
        }
        Ok(previews)
    }
}
