//! Builds the graph's nodes: a want's ways, their parts, and their joins with reached facts.

use smallvec::SmallVec;

use super::{Binding, Event, Graph, Kind, NodeId, READY, TRIVIAL, VIABLE, Want};
use crate::grounder::GroundError;
use crate::grounder::atoms::AtomId;
use crate::grounder::facts::Facts;
use crate::grounder::meter::Meter;
use crate::grounder::need::patterns::ANY;
use crate::grounder::need::plans::{Operation, PlanId, variables};
use crate::grounder::need::ways::{Asking, Item};
use crate::model::{ObjectId, Pattern, Term, Variable};

impl Graph {
    pub(super) fn want(&mut self, facts: &Facts, want: Want) -> NodeId {
        if let Some(&known) = self.wants.get(&want) {
            return known;
        }
        let mut reached = || {
            self.index
                .group(&facts.atoms, want.symbol, &want.args)
                .atoms
                .clone()
        };
        let holds = match self.quantities.counters.get(&want.symbol) {
            Some(it) => (reached().iter())
                .any(|&id| facts.atoms.get(id).1[it.position] != it.end(!want.sign)),
            None if want.is_public || facts.model.is_function(want.symbol) => true,
            None if want.sign => !reached().is_empty(),
            None => {
                (facts.atoms.find(want.symbol, &want.args)).is_none_or(|it| !facts.is_initial(it))
            }
        };
        let id = self.node(
            Kind::Want {
                want: want.clone(),
                is_expanded: false,
            },
            SmallVec::new(),
        );
        self.wants.insert(want, id);
        match holds {
            true => self.nodes[id as usize].marks = VIABLE | READY,
            false => self.events.push(Event::Expand(id)),
        }
        id
    }

    fn want_for(
        &mut self,
        facts: &Facts,
        variables: &[Variable],
        atom: &Pattern,
        sign: bool,
        binding: &[ObjectId],
    ) -> NodeId {
        let may_be_public = |term: &Term| match (term.value(binding), term.variable()) {
            (ANY, variable) => variable.is_none_or(|at| facts.has_public(variables[at].kind)),
            (object, _) => facts.model.is_public_object(object),
        };
        let is_public = facts.model.is_public_symbol(atom.symbol)
            && !self.quantities.counters.contains_key(&atom.symbol)
            && atom.terms.iter().all(may_be_public);
        self.want(
            facts,
            Want {
                symbol: atom.symbol,
                args: atom.ground(binding),
                sign,
                is_public,
            },
        )
    }

    pub(super) fn expand(
        &mut self,
        facts: &Facts,
        id: NodeId,
        meter: &mut Meter<'_>,
    ) -> Result<(), GroundError> {
        let Kind::Want {
            want,
            is_expanded: is_expanded @ false,
        } = &mut self.nodes[id as usize].kind
        else {
            return Ok(());
        };
        *is_expanded = true;
        let (literal, args) = (2 * want.symbol + usize::from(want.sign), want.args.clone());
        for at in 0..self.ways.by_literal[literal].len() {
            let (effect, way) = &self.ways.by_literal[literal][at];
            let variables = variables(facts, &self.ways.all[*way]);
            let mut binding = Binding::from_elem(ANY, variables.len());
            if unify(facts, variables, effect, &args, &mut binding)
                && let Some(root) = self.root(facts, *way, binding, meter)?
            {
                self.link(id, root);
            }
        }
        Ok(())
    }

    pub(super) fn root(
        &mut self,
        facts: &Facts,
        way: usize,
        binding: Binding,
        meter: &mut Meter<'_>,
    ) -> Result<Option<NodeId>, GroundError> {
        let key = (way, binding);
        if let Some(&known) = self.roots.get(&key) {
            return Ok(known);
        }
        let plan = self.plans.whole(facts, &self.ways.all, way, &key.1);
        let body = self.part(facts, plan, &key.1, meter)?;
        let root =
            body.map(|it| self.node(Kind::Way(way, key.1.clone()), [it].into_iter().collect()));
        self.roots.insert(key, root);
        Ok(root)
    }

    /// The node for some items of a way. None if they can never hold.
    fn part(
        &mut self,
        facts: &Facts,
        id: PlanId,
        binding: &Binding,
        meter: &mut Meter<'_>,
    ) -> Result<Option<NodeId>, GroundError> {
        meter.step()?;
        let plan = self.plans.all[id as usize].clone();
        let way = &self.ways.all[plan.scope.way];
        let variables = variables(facts, way);
        if let Operation::Single(item) = plan.operation {
            return Ok(match way.items[item].clone() {
                Item::Test(test) => {
                    let is_open = test.terms().iter().any(|it| it.value(binding) == ANY);
                    (is_open || facts.passes(&test, binding)).then_some(TRIVIAL)
                }
                Item::Lookup(atom, _) => {
                    Some(self.want_for(facts, variables, &atom, true, binding))
                }
                Item::Value(atom) => Some(match facts.value(atom.symbol, &atom.ground(binding)) {
                    Some(_) => TRIVIAL,
                    None => self.want_for(facts, variables, &atom, true, binding),
                }),
                Item::Held(atom) => {
                    let value = facts.value(atom.symbol, &atom.ground(binding));
                    value.filter(|it| it.sign().is_ne()).map(|_| TRIVIAL)
                }
                Item::Want(atom, sign, is_vital) => {
                    let want = self.want_for(facts, variables, &atom, sign, binding);
                    Some(match is_vital || self.has(want, READY) {
                        true => want,
                        false => self.node(Kind::Optional, [want].into_iter().collect()),
                    })
                }
            });
        }
        let key = (id, plan.scope.bound.iter().map(|&at| binding[at]).collect());
        if let Some(&known) = self.parts.get(&key) {
            return Ok(known);
        }
        meter.store(1)?;
        let node = match plan.operation {
            Operation::Single(_) => None,
            Operation::All(ref parts) => self.all(facts, parts, binding, meter)?,
            Operation::Range(variable, then) => {
                let (mut children, mut binding) = (SmallVec::new(), binding.clone());
                for &object in facts.typing.members(variables[variable].kind) {
                    binding[variable] = object;
                    children.extend(self.part(facts, then, &binding, meter)?);
                }
                Some(self.node(Kind::Any, children))
            }
            Operation::Join { item, without, .. } => {
                self.join(facts, id, item, without, binding, meter)?
            }
        };
        self.parts.insert(key, node);
        Ok(node)
    }

    fn all(
        &mut self,
        facts: &Facts,
        parts: &[PlanId],
        binding: &Binding,
        meter: &mut Meter<'_>,
    ) -> Result<Option<NodeId>, GroundError> {
        let mut children = SmallVec::<[NodeId; 4]>::new();
        for &part in parts {
            let Some(child) = self.part(facts, part, binding, meter)? else {
                return Ok(None);
            };
            children.extend((child != TRIVIAL).then_some(child));
        }
        Ok(Some(match children[..] {
            [] => TRIVIAL,
            [only] => only,
            _ => self.node(Kind::All, children),
        }))
    }

    fn join(
        &mut self,
        facts: &Facts,
        plan: PlanId,
        item: usize,
        without: Option<PlanId>,
        binding: &Binding,
        meter: &mut Meter<'_>,
    ) -> Result<Option<NodeId>, GroundError> {
        let way = &self.ways.all[self.plans.all[plan as usize].scope.way];
        let Item::Lookup(atom, asking) = way.items[item].clone() else {
            return Ok(None);
        };
        let variables = variables(facts, way);
        let want = (asking == Asking::Wanted)
            .then(|| self.want_for(facts, variables, &atom, true, binding));
        let mut children = SmallVec::new();
        if let (Some(want), Some(without)) = (want, without) {
            let Some(rest) = self.part(facts, without, binding, meter)? else {
                return Ok(None);
            };
            children.push(self.node(Kind::Hope, [want, rest].into_iter().collect()));
        }
        let id = self.node(
            Kind::Join {
                plan,
                binding: binding.clone(),
                want,
                is_open: false,
            },
            children,
        );
        if without.is_none() {
            self.open_join(facts, id, meter)?;
        }
        let is_dead = !facts.can_grow(atom.symbol) && self.nodes[id as usize].children.is_empty();
        Ok((!is_dead).then_some(id))
    }

    /// The join's pattern, its way's variables, and the plan for each match.
    fn joined<'a>(
        &'a self,
        facts: &'a Facts,
        plan: PlanId,
    ) -> Option<(&'a Pattern, &'a [Variable], PlanId)> {
        let plan = &self.plans.all[plan as usize];
        let way = &self.ways.all[plan.scope.way];
        match plan.operation {
            Operation::Join { item, then, .. } => match &way.items[item] {
                Item::Lookup(atom, _) => Some((atom, variables(facts, way), then)),
                _ => None,
            },
            _ => None,
        }
    }

    pub(super) fn open_join(
        &mut self,
        facts: &Facts,
        id: NodeId,
        meter: &mut Meter<'_>,
    ) -> Result<(), GroundError> {
        let Kind::Join {
            plan,
            ref binding,
            is_open: ref mut is_open @ false,
            ..
        } = self.nodes[id as usize].kind
        else {
            return Ok(());
        };
        *is_open = true;
        let binding = binding.clone();
        let Some((atom, ..)) = self.joined(facts, plan) else {
            return Ok(());
        };
        let (symbol, pattern) = (atom.symbol, atom.ground(&binding));
        let group = self.index.group(&facts.atoms, symbol, &pattern);
        group.waiting.extend(facts.can_grow(symbol).then_some(id));
        (group.atoms.clone().into_iter())
            .try_for_each(|atom| self.extend_join(facts, id, atom, meter))
    }

    pub(super) fn extend_join(
        &mut self,
        facts: &Facts,
        id: NodeId,
        atom: AtomId,
        meter: &mut Meter<'_>,
    ) -> Result<(), GroundError> {
        if let Kind::Join { plan, binding, .. } = &self.nodes[id as usize].kind
            && let Some((pattern, variables, then)) = self.joined(facts, *plan)
            && let mut binding = binding.clone()
            && unify(
                facts,
                variables,
                pattern,
                facts.atoms.get(atom).1,
                &mut binding,
            )
            && let Some(child) = self.part(facts, then, &binding, meter)?
        {
            meter.store(1)?;
            self.link(id, child);
        }
        Ok(())
    }
}

/// Gives the open variables of `pattern` the objects in `args`, if the two fit.
fn unify(
    facts: &Facts,
    variables: &[Variable],
    pattern: &Pattern,
    args: &[ObjectId],
    binding: &mut [ObjectId],
) -> bool {
    pattern
        .terms
        .iter()
        .zip(args)
        .all(|(&term, &object)| match term {
            _ if object == ANY || term == Term::Object(ANY) => true,
            Term::Variable(at) if binding[at] == ANY => {
                binding[at] = object;
                facts.typing.has(variables[at].kind, object)
            }
            _ => term.value(binding) == object,
        })
}
