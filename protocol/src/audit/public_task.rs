//! What every agent knows of the task once interfaces are out.

use entente_pddl::ground::{Atom, Fact, FactId, GroundTask, Literal, Scope};
use entente_pddl::numeric::Numbers;
use entente_pddl::{Announcement, Declaration, StopFlag};
use entente_proto::v1::Join;
use entente_proto::v1::peer_message::Body;
use entente_search::{AlignedFactor, Interface, Privacy, Projection, PublicAction, Seat};
use hashbrown::HashMap;

use super::AuditError;
use super::transcript::Transcript;
use crate::wire;

pub(super) struct PublicTask {
    pub privacy: Privacy,
    pub cost_decimals: u32,
    /// The fact table, by which all else here is numbered.
    pub facts: Vec<Atom>,
    pub init: Vec<FactId>,
    pub numbers: Numbers,
    pub goal: Vec<Literal>,
    /// By fact, the round of grounding that first announced it; zero if none did.
    pub rounds: Vec<usize>,
    /// By fact, the first round in which an agent would have announced it if it could.
    pub due_rounds: Vec<usize>,
    /// The facts that states carry, by their number in a batch.
    pub live: Vec<FactId>,
    /// By agent, its stage; empty unless the search went in stages.
    pub stages: Vec<usize>,
    interfaces: Vec<Interface>,
}

impl PublicTask {
    /// Goes through the set-up as one more agent would, with an empty model.
    pub fn rebuild(transcript: &Transcript) -> Result<Self, AuditError> {
        let nothing = Join {
            terms: Some(transcript.terms.clone()),
            ..Join::default()
        };
        let (mut run, mut privacy) = (Declaration::default(), Privacy::Standard);
        let (mut owners, mut first_rounds, mut published) =
            (Vec::new(), HashMap::new(), Vec::new());
        let (mut said, mut wants, mut by_need) = (Announcement::default(), Vec::new(), false);
        let mut in_stages = transcript.terms.optimal;
        for &agent in &transcript.members {
            let mut round = 0;
            for body in transcript.set_up(agent).unwrap_or_default() {
                match body {
                    Body::Join(join) => {
                        run.merge(wire::read_declaration(join, &nothing)?);
                        privacy = privacy.max(wire::read_privacy(join.privacy)?);
                        in_stages &= join.knows_stages;
                        by_need = join.by_need;
                        owners.extend(join.has_local_goal.then_some(agent));
                    }
                    Body::Reached(_) | Body::Announcement(_) => {
                        round += 1;
                        let news = wire::read_announcement(body, by_need)?;
                        said.extend(&news);
                        wants.extend(news.wanted_true.into_iter().map(|it| (it, round)));
                        for atom in news.reached.into_iter().chain(news.init) {
                            let first = first_rounds.entry(atom).or_insert(round);
                            *first = round.min(*first);
                        }
                    }
                    Body::Interface(interface) => published.push((agent, interface)),
                    _ => {}
                }
            }
        }
        let agents = transcript.terms.roster.len();
        let seat = Seat {
            me: agents,
            agents: agents + 1,
        };
        let reached = run.absorb(said);
        let mut factor = AlignedFactor::new(seat, GroundTask::default(), &run, reached, &owners);
        let mut interfaces = vec![Interface::default(); seat.agents];
        for (agent, interface) in published {
            interfaces[agent] = wire::read_interface(interface, factor.public_facts().len())?;
        }
        factor.join_custody(&mut interfaces);
        let facts: Vec<Atom> = factor.public_facts().cloned().collect();
        let projection = Projection::new(factor, interfaces.clone(), &StopFlag::default());
        let projection = projection.map_err(|_| AuditError::NoSearch)?;

        let ids: HashMap<Atom, FactId> = facts.iter().cloned().zip((0..).map(FactId)).collect();
        let numbers = Numbers::of(&Vec::from_iter(facts.iter().map(|atom| Fact {
            atom: atom.clone(),
            scope: Scope::Public,
        })));
        let ground = projection.task().ground();
        let carried = ground
            .facts
            .iter()
            .take_while(|fact| fact.scope == Scope::Public);
        let live: Vec<_> = carried.map(|fact| ids[&fact.atom]).collect();
        let mut init: Vec<_> = run
            .init
            .iter()
            .filter_map(|fact| ids.get(fact.atom()).copied())
            .collect();
        init.extend(ground.init.iter().filter_map(|fact| live.get(fact.index())));
        let holds = |&fact: &FactId| numbers.holds(fact, &|it| numbers.initial(it)) == Ok(true);
        init.extend(numbers.all().map(|it| it.0).filter(holds));
        let in_table = |&Literal { fact, positive }| Literal {
            fact: live[fact.index()],
            positive,
        };
        let mut rounds = vec![0; facts.len()];
        for (fact, &round) in &first_rounds {
            ids.get(fact.atom())
                .into_iter()
                .for_each(|it| rounds[it.index()] = round);
        }
        let mut due_rounds = vec![if by_need { usize::MAX } else { 1 }; facts.len()];
        for (want, round) in wants
            .iter()
            .map(|it| (&it.0, it.1))
            .chain(run.goal_true.iter().map(|it| (it, 0)))
        {
            let covered = match ids.get(want.atom()) {
                Some(fact) => vec![fact.index()],
                None => Vec::from_iter((0..facts.len()).filter(|&at| want.covers(&facts[at]))),
            };
            covered
                .into_iter()
                .for_each(|at| due_rounds[at] = due_rounds[at].min(round + 1));
        }
        // Whoever has an initial fact announces it, whatever its actions need.
        init.iter()
            .for_each(|it| due_rounds[it.index()] = usize::MAX);
        Ok(Self {
            privacy,
            cost_decimals: run.cost_decimals,
            init,
            numbers,
            goal: ground.goal.iter().map(in_table).collect(),
            rounds,
            due_rounds,
            live,
            stages: if in_stages {
                projection.stages().to_vec()
            } else {
                Vec::new()
            },
            interfaces,
            facts,
        })
    }

    pub fn actions(&self, agent: usize) -> &[PublicAction] {
        self.interfaces[agent].actions()
    }
}
