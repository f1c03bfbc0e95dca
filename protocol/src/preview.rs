//! What agents would publish before a search, worked out with no run.

use entente_pddl::ground::{Atom, Cost};
use entente_pddl::time::Timing;
use entente_pddl::{
    Announcement, Declaration, Factor, GroundError, Grounder, PublicAtom, StopFlag,
};
use entente_search::{AlignedFactor, Hidden, Seat};

use crate::SpelledAction;
use crate::spelled::spell_interface;

/// All that one agent tells its partners of its model, and how much it keeps to itself.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Preview {
    /// The agent.
    pub agent: String,
    /// Its goals, and the initial facts and changed predicates that it states in all.
    pub declaration: Declaration,
    /// For each round of grounding, the public facts that it announces.
    pub reached: Vec<Vec<PublicAtom>>,
    /// Literals that it asks for, each with its sign. They may have open arguments.
    pub wanted: Vec<(PublicAtom, bool)>,
    /// The agent's interface.
    pub actions: Vec<SpelledAction>,
    /// In a run with time, what it says of the public facts that its steps use, and of timed literals.
    pub times: Vec<String>,
    /// Whether it owns up to reading public facts in conditions that it does not show.
    pub has_hidden_reads: bool,
    /// Action costs are whole multiples of ten to the minus this power.
    pub cost_decimals: u32,
    /// What is not published.
    pub hidden: Hidden,
    /// In an optimal run, the price that it names for each goal that has one.
    pub goal_prices: Vec<(Atom, Cost)>,
    /// What it publishes in an optimal run if it declares custody.
    pub custody: CustodyPreview,
}

/// An interface with declared custody.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct CustodyPreview {
    /// The fact for each item, and whether that holds at the start.
    pub items: Vec<(Atom, bool)>,
    /// The places of what it only carries.
    pub cargo: Vec<Atom>,
    /// The actions, with those facts.
    pub actions: Vec<SpelledAction>,
    /// The prices of goals, which leave out what partners then count.
    pub goal_prices: Vec<(Atom, Cost)>,
}

/// Partners that are not at hand. They bring about any public fact but those of the `fixed` predicates.
struct Strangers<'a> {
    factor: Factor,
    fixed: &'a [String],
}

impl Strangers<'_> {
    fn supply(&self, wants: Option<&[PublicAtom]>) -> Result<Announcement, GroundError> {
        let mut news = Announcement::default();
        news.reached = self.factor.open_facts_among(wants, self.fixed)?;
        news.changed_predicates = news
            .reached
            .iter()
            .map(|it| it.atom().predicate.clone())
            .collect();
        news.changed_predicates.dedup();
        Ok(news)
    }
}

impl Preview {
    /// Exactly what each of `factors` publishes in a run of them all.
    pub fn of_run(factors: Vec<Factor>, stop: &StopFlag) -> Result<Vec<Self>, GroundError> {
        Self::of_order(factors, &Declaration::default(), false, stop)
    }

    /// The same for a run with the goals of `order` too. With `in_full`, it is one that an agent of
    /// release 4d3dc69 takes part in.
    pub fn of_order(
        factors: Vec<Factor>,
        order: &Declaration,
        in_full: bool,
        stop: &StopFlag,
    ) -> Result<Vec<Self>, GroundError> {
        Self::ground(factors, order, !in_full, None, stop)
    }

    /// The most that `factor` can publish, if no partner adds to or changes the `fixed` predicates.
    /// Prices of goals are only an example, since they depend on the run.
    pub fn alone(factor: Factor, fixed: &[String], stop: &StopFlag) -> Result<Self, GroundError> {
        let strangers = Some(Strangers {
            factor: factor.clone(),
            fixed,
        });
        Ok(Self::ground(
            vec![factor],
            &Declaration::default(),
            false,
            strangers,
            stop,
        )?
        .swap_remove(0))
    }

    /// What `factor` publishes if partners want nothing but `order`, and supply all that it asks for.
    pub fn alone_for_order(
        factor: Factor,
        order: &Declaration,
        fixed: &[String],
        stop: &StopFlag,
    ) -> Result<Self, GroundError> {
        let strangers = Some(Strangers {
            factor: factor.clone(),
            fixed,
        });
        Ok(Self::ground(vec![factor], order, true, strangers, stop)?.swap_remove(0))
    }

    /// Grounds in the rounds of a real run.
    fn ground(
        factors: Vec<Factor>,
        order: &Declaration,
        by_need: bool,
        strangers: Option<Strangers<'_>>,
        stop: &StopFlag,
    ) -> Result<Vec<Self>, GroundError> {
        let timed: Vec<_> = match factors.iter().any(Factor::is_timed) {
            true => factors.iter().cloned().map(Factor::with_time).collect(),
            false => Vec::new(),
        };
        let factors = if timed.is_empty() {
            factors
        } else {
            timed.clone()
        };
        let declare = |factor: &Factor| {
            if by_need {
                factor.declaration().goals()
            } else {
                factor.declaration()
            }
        };
        let declarations: Vec<_> = factors.iter().map(declare).collect();
        let (mut run, mut news) = (order.goals(), Announcement::default());
        declarations.iter().for_each(|own| run.merge(own.clone()));
        if let Some(strangers) = strangers.as_ref().filter(|_| !by_need) {
            news = strangers.supply(None)?;
            run.absorb(news.clone());
        }
        let owners: Vec<_> = (0..factors.len())
            .filter(|&at| declarations[at].has_local_goal)
            .collect();
        let mut agents = Vec::new();
        for factor in factors {
            let agent = factor.agent().to_owned();
            let grounder = match by_need {
                true => Grounder::by_need(factor, &run, false),
                false => Grounder::new(factor, &run)?,
            };
            agents.push((agent, grounder, Vec::new()));
        }
        let mut said = Announcement::default();
        loop {
            for (_, grounder, rounds) in &mut agents {
                let own = grounder.announce(stop)?;
                news.extend(&own);
                rounds.push(own);
            }
            if let Some(strangers) = strangers.as_ref().filter(|_| by_need) {
                news.extend(&strangers.supply(Some(&news.wanted_true))?);
            }
            (agents.iter_mut()).for_each(|(_, grounder, _)| grounder.hear(&news));
            said.extend(&news);
            if std::mem::take(&mut news).is_empty() {
                break;
            }
        }
        let wanted = [
            &said.wanted_true,
            &said.wanted_false,
            &run.goal_true,
            &run.goal_false,
        ];
        let wants = Vec::from_iter(wanted.into_iter().flatten().cloned());
        let mut reached = run.absorb(said);
        let finish = |(agent, grounder, rounds): (_, Grounder, _)| {
            Ok((agent, grounder.finish(stop)?, rounds))
        };
        let agents: Vec<_> = agents
            .into_iter()
            .map(finish)
            .collect::<Result<_, GroundError>>()?;
        reached.extend(agents.iter().flat_map(|it| it.1.public_numbers()));
        let timings = (timed.iter().zip(&agents)).map(|(it, own)| Timing::new(it, &own.1, &run));
        let mut times = times_told(
            timings.collect::<Result<_, _>>()?,
            &wants,
            strangers.is_some(),
        );
        let (count, mut previews) = (agents.len(), Vec::new());
        let align = |(me, (agent, ground, rounds))| {
            let seat = Seat { me, agents: count };
            let factor = AlignedFactor::new(seat, ground, &run, reached.clone(), &owners);
            (agent, factor, rounds)
        };
        let agents = Vec::from_iter(agents.into_iter().enumerate().map(align));
        let mut interfaces = Vec::from_iter(agents.iter().map(|it| it.1.interface().clone()));
        // A rival that is just like the agent contests all that it can.
        if strangers.is_some() {
            interfaces.extend_from_within(..);
        }
        let priced = |factor: &AlignedFactor| {
            let named = factor.price_goals(&interfaces).into_iter();
            Vec::from_iter(named.filter(|it| it.1 > 0).map(|it| (it.0.clone(), it.1)))
        };
        for ((agent, mut factor, rounds), mut declaration) in agents.into_iter().zip(declarations) {
            let mut own = Announcement::default();
            rounds.iter().for_each(|it| own.extend(it));
            let wanted = own.wanted_true.drain(..).map(|it| (it, true));
            let wanted = wanted
                .chain(own.wanted_false.drain(..).map(|it| (it, false)))
                .collect();
            declaration.absorb(own);
            let (actions, hidden) = (spell_interface(&factor), factor.hidden());
            let goal_prices = priced(&factor);
            factor.declare_custody(stop)?;
            let (facts, cargo) = (
                factor.shown_facts(),
                factor.interface().custody().cargo.iter(),
            );
            previews.push(Self {
                agent,
                declaration,
                reached: rounds.into_iter().map(|it| it.reached).collect(),
                wanted,
                times: times.next().unwrap_or_default(),
                actions,
                has_hidden_reads: factor.interface().has_hidden_reads(),
                cost_decimals: run.cost_decimals,
                hidden,
                goal_prices,
                custody: CustodyPreview {
                    items: factor.items().map(|it| (it.0.clone(), it.1)).collect(),
                    cargo: cargo.map(|it| facts[it.index()].clone()).collect(),
                    actions: spell_interface(&factor),
                    goal_prices: priced(&factor),
                },
            });
        }
        Ok(previews)
    }
}

/// By agent, what it says in the two rounds about time.
fn times_told(
    timings: Vec<Timing>,
    wants: &[PublicAtom],
    has_strangers: bool,
) -> impl Iterator<Item = Vec<String>> {
    let first = Vec::from_iter(timings.iter().map(|it| it.first_news(wants)));
    timings
        .into_iter()
        .enumerate()
        .map(move |(at, mut timing)| {
            let second = match has_strangers {
                true => timing.most_news(wants),
                false => timing.second_news(wants, &Vec::from_iter(&first)),
            };
            [first[at].lines(), second.lines()].concat()
        })
}
