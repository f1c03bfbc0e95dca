//! Ground formulas as conjunctions of literals. A disjunction that is left once static facts are
//! known becomes a derived fact, so nothing grows exponentially.

use hashbrown::HashMap;

use super::GroundError;
use super::atoms::AtomId;
use super::facts::{Facts, Frame};
use super::meter::Meter;
use super::need::Needs;
use crate::ground::{Atom, Axiom, FactId, GroundTask, Literal, Scope};
use crate::model::{Condition, ObjectId, Role};

/// Builds a task's facts as formulas come to need them.
pub struct Conjoiner<'a, 'm> {
    pub facts: &'a Facts,
    pub task: GroundTask,
    pub meter: &'a mut Meter<'m>,
    /// The stratum of the derived facts that stand for disjunctions.
    pub stratum: u32,
    needs: Option<&'a Needs>,
    ids: Vec<Option<FactId>>,
    /// By atom, and by whether they are public.
    pub numeric: HashMap<(Atom, bool), FactId>,
    disjunctions: HashMap<(u32, Vec<Vec<Literal>>), FactId>,
}

impl<'a, 'm> Conjoiner<'a, 'm> {
    pub fn new(facts: &'a Facts, needs: Option<&'a Needs>, meter: &'a mut Meter<'m>) -> Self {
        let ids = vec![None; facts.atoms.count() as usize];
        Self {
            facts,
            task: GroundTask::default(),
            meter,
            stratum: 0,
            needs,
            ids,
            numeric: HashMap::new(),
            disjunctions: HashMap::new(),
        }
    }

    pub fn is_watched(&self, id: AtomId) -> bool {
        let (symbol, args) = self.facts.atoms.get(id);
        self.ids[id as usize].is_some() || self.watches(symbol, args)
    }

    pub fn watches(&self, symbol: usize, args: &[ObjectId]) -> bool {
        self.needs.is_none_or(|it| it.is_watched(symbol, args))
    }

    pub fn fact(&mut self, id: AtomId) -> FactId {
        *self.ids[id as usize].get_or_insert_with(|| {
            let (model, (symbol, args)) = (&self.facts.model, self.facts.atoms.get(id));
            let scope = match model.symbols[symbol].role {
                Role::Derived { .. } => Scope::Derived,
                _ if model.is_public(symbol, args) => Scope::Public,
                _ => Scope::Private,
            };
            let fact = self.task.add_fact(model.atom(symbol, args), scope);
            if self.facts.is_initial(id) {
                self.task.init.push(fact);
            }
            fact
        })
    }

    /// The sorted literals that say what `condition` does. None if it can never hold.
    pub fn conjunction(
        &mut self,
        condition: &Condition,
        frame: &mut Frame<'_>,
    ) -> Result<Option<Vec<Literal>>, GroundError> {
        let mut literals = Vec::new();
        if !self.conjoin(condition, frame, &mut literals)? {
            return Ok(None);
        }
        literals.sort_unstable();
        literals.dedup();
        let is_consistent = literals.windows(2).all(|pair| pair[0].fact != pair[1].fact);
        Ok(is_consistent.then_some(literals))
    }

    fn conjoin(
        &mut self,
        condition: &Condition,
        frame: &mut Frame<'_>,
        literals: &mut Vec<Literal>,
    ) -> Result<bool, GroundError> {
        self.meter.step()?;
        let facts = self.facts;
        match condition {
            Condition::Equal(..) => Ok(facts.passes(condition, frame.binding)),
            Condition::Compare(it) => self.comparison(&it.comparison, frame.binding, literals),
            &Condition::Atom(ref atom, positive) => {
                self.literal(atom.symbol, &atom.ground(frame.binding), positive, literals)
            }
            Condition::And(_) | Condition::Forall(..) => {
                facts.every_operand(condition, frame, &mut |part, frame| {
                    self.conjoin(part, frame, literals)
                })
            }
            Condition::Or(_) | Condition::Exists(..) => {
                let mut options = Vec::new();
                let is_open = facts.every_operand(condition, frame, &mut |part, frame| {
                    options.extend(self.conjunction(part, frame)?);
                    Ok(!options.last().is_some_and(Vec::is_empty))
                })?;
                Ok(!is_open || self.disjunction(options, literals))
            }
        }
    }

    fn literal(
        &mut self,
        symbol: usize,
        args: &[ObjectId],
        positive: bool,
        literals: &mut Vec<Literal>,
    ) -> Result<bool, GroundError> {
        match self.facts.atoms.find(symbol, args) {
            None => Ok(!positive),
            Some(_) if self.facts.is_static(symbol, args) => Ok(positive),
            // No plan needs a step that reads it.
            Some(id) if !self.is_watched(id) => Ok(false),
            Some(id) => {
                literals.push(Literal {
                    fact: self.fact(id),
                    positive,
                });
                self.meter.store(1).map(|()| true)
            }
        }
    }

    /// Puts the local goal's public literals behind a derived fact. They may be all that is left of
    /// a condition over private facts, and the interface would show them.
    pub fn conceal_public_goals(&mut self) {
        let goal = std::mem::take(&mut self.task.goal).into_iter();
        let body: Vec<_>;
        (body, self.task.goal) =
            goal.partition(|literal| self.task.scope(literal.fact) == Scope::Public);
        if !body.is_empty() {
            // No declared predicate can be called `and`.
            let atom = Atom {
                predicate: "and".into(),
                args: Vec::new(),
            };
            let head = self.task.add_fact(atom, Scope::Derived);
            self.task.axioms.push(Axiom {
                head,
                body,
                stratum: self.stratum,
            });
            self.task.goal.push(head.is_true());
        }
    }

    /// A literal that holds unless all of `body` does.
    pub fn negation(&mut self, body: Vec<Literal>) -> Literal {
        let atom = Atom {
            predicate: "and".into(),
            args: vec![format!("#{}", self.task.axioms.len()).into()],
        };
        let head = self.task.add_fact(atom, Scope::Derived);
        self.task.axioms.push(Axiom {
            head,
            body,
            stratum: self.stratum,
        });
        head.is_false()
    }

    fn disjunction(&mut self, mut options: Vec<Vec<Literal>>, literals: &mut Vec<Literal>) -> bool {
        drop_stronger(&mut options);
        if options.len() <= 1 {
            return options.pop().map(|only| literals.extend(only)).is_some();
        }
        let (task, number) = (&mut self.task, self.disjunctions.len());
        let fact = self
            .disjunctions
            .entry((self.stratum, options))
            .or_insert_with_key(|&(stratum, ref options)| {
                // No declared predicate can be called `or`.
                let head = task.add_fact(
                    Atom {
                        predicate: "or".into(),
                        args: vec![format!("#{number}").into()],
                    },
                    Scope::Derived,
                );
                task.axioms.extend(options.iter().map(|body| Axiom {
                    head,
                    body: body.clone(),
                    stratum,
                }));
                head
            });
        literals.push(fact.is_true());
        true
    }
}

/// Drops each of several sorted conjunctions that merely adds to one of the shortest others.
pub fn drop_stronger(options: &mut Vec<Vec<Literal>>) {
    const MAX_COMPARED: usize = 32;
    options.sort_unstable_by(|one, other| (one.len(), one).cmp(&(other.len(), other)));
    options.dedup();
    let mut kept = 0;
    for at in 0..options.len() {
        let is_within = |weaker: &Vec<Literal>| {
            weaker
                .iter()
                .all(|literal| options[at].binary_search(literal).is_ok())
        };
        if !options[..kept.min(MAX_COMPARED)].iter().any(is_within) {
            options.swap(kept, at);
            kept += 1;
        }
    }
    options.truncate(kept);
}
