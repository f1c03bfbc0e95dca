//! The facts reached so far, and what they say about a formula.

use std::sync::Arc;

use hashbrown::{HashMap, HashSet};

use super::GroundError;
use super::atoms::{AtomId, Atoms};
use super::meter::Meter;
use super::need::ANY;
use crate::decimal::Decimal;
use crate::ground::{Atom, Name};
use crate::model::{
    Condition, CostTerm, Model, ObjectId, Objects, Role, SymbolId, TypeId, Typing, Variable,
    VariableId,
};
use crate::{Announcement, Declaration, PublicAtom};

pub struct Facts {
    pub model: Arc<Model>,
    pub typing: Typing,
    /// Besides facts, it holds each function that has a value, and each reached action under the
    /// symbol that [`Facts::action_symbol`] gives, so that both can be joined on.
    pub atoms: Atoms,
    /// The atoms below this number hold at the start.
    pub initial: AtomId,
    /// So do these, which partners announced later.
    late_initial: HashSet<AtomId>,
    /// Whether partners may yet announce initial facts, and predicates that they change.
    pub is_open: bool,
    pub values: HashMap<AtomId, Decimal>,
    /// For each symbol, whether some agent changes its public facts.
    changed: Vec<bool>,
    /// For each symbol, whether this agent's actions or rules give any of its facts.
    written: Vec<bool>,
    public_predicates: HashMap<Name, SymbolId>,
    public_objects: HashMap<Name, ObjectId>,
}

/// The variables of one action, rule or goal, with the values that they have now.
pub struct Frame<'a> {
    pub variables: &'a [Variable],
    pub binding: &'a mut [ObjectId],
}

impl Facts {
    /// Without `run`, the facts are the agent's own, and partners' come [later](Self::hear).
    pub fn new(model: Arc<Model>, run: Option<&Declaration>) -> Self {
        let (is_open, nothing) = (run.is_none(), Declaration::default());
        let run = run.unwrap_or(&nothing);
        let predicates = (0..model.symbols.len()).filter(|&id| model.is_public_predicate(id));
        let objects = (0..model.objects.len() as ObjectId).filter(|&id| model.is_public_object(id));
        let mut facts = Self {
            typing: Typing::new(&model),
            atoms: Atoms::new(),
            initial: 0,
            late_initial: HashSet::new(),
            is_open,
            values: HashMap::new(),
            changed: vec![false; model.symbols.len()],
            written: model
                .symbols
                .iter()
                .map(|symbol| matches!(symbol.role, Role::Derived { .. }))
                .collect(),
            public_predicates: predicates
                .map(|id| (model.symbols[id].name.clone(), id))
                .collect(),
            public_objects: objects
                .map(|id| (model.object(id).name.clone(), id))
                .collect(),
            model: model.clone(),
        };
        for &symbol in run
            .changed_predicates
            .iter()
            .filter_map(|name| facts.public_predicates.get(name))
        {
            facts.changed[symbol] = true;
        }
        for (atom, _) in model.outcomes().flat_map(|outcome| &outcome.changes) {
            facts.written[atom.symbol] = true;
        }
        for atom in &run.init {
            if let Some((symbol, args)) = facts.resolve_fact(atom.atom()) {
                facts.atoms.insert(symbol, &args);
            }
        }
        for fact in model
            .init
            .iter()
            .filter(|fact| is_open || !model.is_public(fact.symbol, &fact.args))
        {
            facts.atoms.insert(fact.symbol, &fact.args);
        }
        for (function, value) in &model.numbers {
            facts.values.insert(
                facts.atoms.insert(function.symbol, &function.args).0,
                *value,
            );
        }
        facts.initial = facts.atoms.count();
        facts
    }

    pub fn public_symbol(&self, name: &str) -> Option<SymbolId> {
        self.public_predicates.get(name).copied()
    }

    fn resolve_fact(&self, atom: &Atom) -> Option<(SymbolId, Objects)> {
        self.resolve(atom).filter(|(_, args)| !args.contains(&ANY))
    }

    /// The numbers for a public atom, which may have open arguments.
    pub fn resolve(&self, atom: &Atom) -> Option<(SymbolId, Objects)> {
        let symbol = *self.public_predicates.get(&atom.predicate)?;
        if atom.args.len() != self.model.symbols[symbol].parameters.len() {
            return None;
        }
        let args = atom.args.iter().map(|name| {
            (self.public_objects.get(name).copied())
                .or_else(|| (&**name == PublicAtom::ANY).then_some(ANY))
        });
        Some((symbol, args.collect::<Option<_>>()?))
    }

    pub fn learn(&mut self, atom: &Atom) {
        if let Some((symbol, args)) = self
            .resolve_fact(atom)
            .filter(|(symbol, _)| self.changed[*symbol])
        {
            self.atoms.insert(symbol, &args);
        }
    }

    /// Returns each fact with whether it is initial, and the symbols that gained initial facts or a changer.
    pub fn hear(&mut self, heard: &Announcement) -> (Vec<(AtomId, bool)>, Vec<SymbolId>) {
        let (mut ids, mut altered) = (Vec::new(), Vec::new());
        for name in &heard.changed_predicates {
            let symbol = self.public_predicates.get(name).copied();
            altered.extend(symbol.filter(|&it| !std::mem::replace(&mut self.changed[it], true)));
        }
        for (is_initial, atoms) in [(true, &heard.init), (false, &heard.reached)] {
            for atom in atoms {
                if let Some((symbol, args)) = self.resolve_fact(atom.atom()) {
                    let id = self.atoms.insert(symbol, &args).0;
                    if is_initial && id >= self.initial && self.late_initial.insert(id) {
                        altered.push(symbol);
                    }
                    ids.push((id, is_initial));
                }
            }
        }
        (ids, altered)
    }

    pub fn is_initial(&self, id: AtomId) -> bool {
        id < self.initial || self.late_initial.contains(&id)
    }

    pub fn is_written(&self, symbol: SymbolId) -> bool {
        self.written[symbol]
    }

    pub fn is_changed(&self, symbol: SymbolId) -> bool {
        self.changed[symbol]
    }

    /// Whether nobody is known to change facts of this symbol.
    pub fn is_fixed(&self, symbol: SymbolId) -> bool {
        !self.changed[symbol] && !self.written[symbol]
    }

    pub fn has_public(&self, kind: TypeId) -> bool {
        (self.typing.members(kind).iter()).any(|&it| self.model.is_public_object(it))
    }

    /// What one term adds to the cost of the step with these arguments.
    pub fn cost_of(&self, term: &CostTerm, args: &[ObjectId]) -> Option<Decimal> {
        match term {
            CostTerm::Constant(value) => Some(*value),
            CostTerm::Function(function) => {
                let id = self.atoms.find(function.symbol, &function.ground(args))?;
                self.values.get(&id).copied()
            }
        }
    }

    pub fn action_symbol(&self, action: usize) -> SymbolId {
        self.model.symbols.len() + action
    }

    /// Whether atoms of this symbol can arrive after the start.
    pub fn can_grow(&self, symbol: SymbolId) -> bool {
        symbol >= self.model.symbols.len()
            || !self.is_fixed(symbol)
            || self.is_open && self.model.is_public_predicate(symbol)
    }

    #[inline]
    pub fn is_static(&self, symbol: SymbolId, args: &[ObjectId]) -> bool {
        match self.model.is_public(symbol, args) {
            true => !self.changed[symbol] && !self.is_open,
            false => !self.written[symbol],
        }
    }

    /// False for an equality or a negative literal that can never hold. True for any other formula.
    #[inline]
    pub fn passes(&self, filter: &Condition, binding: &[ObjectId]) -> bool {
        match filter {
            Condition::Equal([left, right], positive) => {
                (left.value(binding) == right.value(binding)) == *positive
            }
            Condition::Atom(atom, false) => {
                let args = atom.ground(binding);
                !self.is_static(atom.symbol, &args) || self.atoms.find(atom.symbol, &args).is_none()
            }
            _ => true,
        }
    }

    /// Whether the formula holds when deletes are ignored. If not, it stays false until one of the
    /// atoms arrives whose hashes this adds to `missing`.
    pub fn may_hold(
        &self,
        condition: &Condition,
        frame: &mut Frame<'_>,
        missing: &mut Vec<u64>,
        meter: &mut Meter<'_>,
    ) -> Result<bool, GroundError> {
        meter.step()?;
        let is_all = matches!(condition, Condition::And(_) | Condition::Forall(..));
        match condition {
            Condition::Atom(atom, true) => {
                let args = atom.ground(frame.binding);
                let is_reached = self.atoms.find(atom.symbol, &args).is_some();
                if !is_reached && !self.is_static(atom.symbol, &args) {
                    meter.store(1)?;
                    missing.push(self.atoms.hash(atom.symbol, &args));
                }
                Ok(is_reached)
            }
            Condition::Atom(..) | Condition::Equal(..) => Ok(self.passes(condition, frame.binding)),
            _ => {
                let mut agrees = |part: &Condition, frame: &mut Frame<'_>| {
                    Ok(self.may_hold(part, frame, missing, meter)? == is_all)
                };
                Ok(self.every_operand(condition, frame, &mut agrees)? == is_all)
            }
        }
    }

    /// Tests each part of a junction, or each instance of a quantifier, until one fails.
    pub fn every_operand(
        &self,
        condition: &Condition,
        frame: &mut Frame<'_>,
        test: &mut Test<'_>,
    ) -> Result<bool, GroundError> {
        match condition {
            Condition::And(parts) | Condition::Or(parts) => {
                for part in parts {
                    if !test(part, frame)? {
                        return Ok(false);
                    }
                }
                Ok(true)
            }
            Condition::Forall(bound, body) | Condition::Exists(bound, body) => {
                let is_vacuous = bound
                    .iter()
                    .any(|&at| self.typing.members(frame.variables[at].kind).is_empty());
                Ok(is_vacuous || self.every_instance(bound, body, frame, test)?)
            }
            literal => test(literal, frame),
        }
    }

    fn every_instance(
        &self,
        bound: &[VariableId],
        body: &Condition,
        frame: &mut Frame<'_>,
        test: &mut Test<'_>,
    ) -> Result<bool, GroundError> {
        let Some((&first, rest)) = bound.split_first() else {
            return test(body, frame);
        };
        for &object in self.typing.members(frame.variables[first].kind) {
            frame.binding[first] = object;
            if !self.every_instance(rest, body, frame, test)? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

type Test<'a> = dyn FnMut(&Condition, &mut Frame<'_>) -> Result<bool, GroundError> + 'a;
