//! The facts reached so far, and what they say about a formula.

use std::cmp::Ordering;
use std::sync::Arc;

use hashbrown::{HashMap, HashSet};

use super::GroundError;
use super::atoms::{AtomId, Atoms};
use super::meter::Meter;
use super::need::ANY;
use crate::decimal::Decimal;
use crate::ground::{Atom, Name};
use crate::model::{
    Condition, CostTerm, Model, ObjectId, Objects, Pattern, Role, Schema, SymbolId, TypeId, Typing,
    Variable, VariableId,
};
use crate::numeric::{Comparison, Number, NumberFault, Numeric, Senses, UpdateKind};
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
    pub costs: HashMap<AtomId, Decimal>,
    /// The other functions' values at the start.
    values: HashMap<AtomId, Number>,
    /// What this agent's files and its partners' disagree on.
    pub conflict: Option<GroundError>,
    in_state: HashSet<SymbolId>,
    /// For each function, how this agent's actions can move it.
    moves: Vec<Senses>,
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
        let predicates = (0..model.symbols.len()).filter(|&id| model.is_public_symbol(id));
        let objects = (0..model.objects.len() as ObjectId).filter(|&id| model.is_public_object(id));
        let mut facts = Self {
            typing: Typing::new(&model),
            atoms: Atoms::new(),
            initial: 0,
            late_initial: HashSet::new(),
            is_open,
            costs: HashMap::new(),
            values: HashMap::new(),
            conflict: None,
            in_state: model.symbols_in_state(),
            moves: vec![Senses::empty(); model.symbols.len()],
            changed: vec![false; model.symbols.len()],
            written: model
                .symbols
                .iter()
                .map(|symbol| matches!(symbol.role, Role::Derived { .. }))
                .collect(),
            public_predicates: predicates.map(|id| (model.shared_name(id), id)).collect(),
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
        for atom in model.actions.iter().flat_map(Schema::written) {
            facts.written[atom.symbol] = true;
        }
        for (function, value) in &model.values {
            facts.values.insert(
                facts.atoms.insert(function.symbol, &function.args).0,
                *value,
            );
        }
        run.init
            .iter()
            .for_each(|it| _ = facts.insert_public(it.atom()));
        for fact in model
            .init
            .iter()
            .filter(|fact| is_open || !model.is_public(fact.symbol, &fact.args))
        {
            facts.atoms.insert(fact.symbol, &fact.args);
        }
        for (function, value) in &model.numbers {
            facts.costs.insert(
                facts.atoms.insert(function.symbol, &function.args).0,
                *value,
            );
        }
        facts.initial = facts.atoms.count();
        // Only what is private is sure to keep its sign.
        let signs = facts.signs(|symbol| !model.is_public_symbol(symbol));
        for update in model.actions.iter().flat_map(Schema::updates) {
            facts.moves[update.target.symbol] |= update.senses(&|it| signs[it.symbol]);
        }
        facts
    }

    pub fn public_symbol(&self, name: &str) -> Option<SymbolId> {
        self.public_predicates.get(name).copied()
    }

    /// Adds a public fact, or the value of a public fluent.
    fn insert_public(&mut self, atom: &Atom) -> Option<AtomId> {
        let (symbol, args) = self
            .resolve(atom)
            .filter(|(_, args)| !args.contains(&ANY))?;
        if !self.model.is_function(symbol) {
            return Some(self.atoms.insert(symbol, &args).0);
        }
        let Some(Numeric::Fluent(fluent, Some(value))) = Numeric::of(atom) else {
            return None;
        };
        let id = self.atoms.insert(symbol, &args).0;
        let known = *self.values.entry(id).or_insert(value);
        if known != value && self.in_state.contains(&symbol) {
            let (fluent, values) = (fluent.to_string(), [known, value]);
            self.conflict
                .get_or_insert(GroundError::TwoValues { fluent, values });
        }
        Some(id)
    }

    /// The numbers for a public atom or fluent, which may have open arguments.
    pub fn resolve(&self, atom: &Atom) -> Option<(SymbolId, Objects)> {
        let symbol = *self.public_predicates.get(&atom.predicate)?;
        let arity = self.model.symbols[symbol].parameters.len();
        if atom.args.len() != arity + usize::from(self.model.is_function(symbol)) {
            return None;
        }
        let object = |name: &Name| {
            (self.public_objects.get(name).copied())
                .or_else(|| (&**name == PublicAtom::ANY).then_some(ANY))
        };
        Some((
            symbol,
            atom.args[..arity]
                .iter()
                .map(object)
                .collect::<Option<_>>()?,
        ))
    }

    /// A function's value at the start.
    pub fn value(&self, symbol: SymbolId, args: &[ObjectId]) -> Option<Number> {
        self.values.get(&self.atoms.find(symbol, args)?).copied()
    }

    /// For each function that is `trusted` and that nobody is known to change, whether no value is negative.
    pub fn signs(&self, trusted: impl Fn(SymbolId) -> bool) -> Vec<Option<Ordering>> {
        let fixed =
            |symbol| (self.is_fixed(symbol) && trusted(symbol)).then_some(Ordering::Greater);
        let mut signs = Vec::from_iter((0..self.model.symbols.len()).map(fixed));
        for (&id, _) in self.values.iter().filter(|it| it.1.sign().is_lt()) {
            signs[self.atoms.get(id).0] = None;
        }
        signs
    }

    /// Whether the agent's own files give the function a negative value for public objects.
    pub fn has_negative(&self, symbol: SymbolId) -> bool {
        (self.model.values.iter()).any(|(it, value)| {
            it.symbol == symbol && value.sign().is_lt() && self.model.is_public(symbol, &it.args)
        })
    }

    /// Whether a comparison holds at the start, or some step could move it that way.
    fn may_compare(&self, comparison: &Comparison<Pattern>, binding: &[ObjectId]) -> bool {
        let can_help = |(function, senses): (&Pattern, Senses)| {
            let (symbol, args) = (function.symbol, function.ground(binding));
            let moves = if self.model.is_public(symbol, &args) {
                Senses::all()
            } else {
                self.moves[symbol]
            };
            !self.is_static(symbol, &args) && (moves.intersects(senses) || moves.is_all())
        };
        // An overflow is reported when the step is built.
        matches!(
            comparison.holds(&|it| self.value(it.symbol, &it.ground(binding))),
            Ok(true) | Err(NumberFault::Overflow)
        ) || comparison.senses(&|_| None).into_iter().any(can_help)
    }

    pub fn learn(&mut self, atom: &Atom) {
        if self
            .public_symbol(&atom.predicate)
            .is_some_and(|it| self.changed[it])
        {
            self.insert_public(atom);
        }
    }

    /// Returns each fact with whether it is initial, and the symbols that gained initial facts or a changer.
    pub fn hear(&mut self, heard: &Announcement) -> (Vec<(AtomId, bool)>, Vec<SymbolId>) {
        let (mut ids, mut altered) = (Vec::new(), Vec::new());
        self.conflict = self
            .conflict
            .take()
            .or_else(|| super::prices::clash_with(&self.model, heard));
        for name in &heard.changed_predicates {
            let symbol = self.public_predicates.get(name).copied();
            altered.extend(symbol.filter(|&it| !std::mem::replace(&mut self.changed[it], true)));
        }
        for (is_initial, atoms) in [(true, &heard.init), (false, &heard.reached)] {
            for atom in atoms {
                if let Some(id) = self.insert_public(atom.atom()) {
                    if is_initial && id >= self.initial && self.late_initial.insert(id) {
                        altered.push(self.atoms.get(id).0);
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

    /// Whether this agent can give the function a value where it has none.
    pub fn is_assigned(&self, symbol: SymbolId) -> bool {
        let mut updates = self.model.actions.iter().flat_map(Schema::updates);
        self.moves[symbol].is_all()
            && updates.any(|it| it.target.symbol == symbol && it.kind == UpdateKind::Assign)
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
                self.costs.get(&id).copied()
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
            || self.is_open && self.model.is_public_symbol(symbol)
    }

    #[inline]
    pub fn is_static(&self, symbol: SymbolId, args: &[ObjectId]) -> bool {
        match self.model.is_public(symbol, args) {
            true => !self.changed[symbol] && !self.is_open,
            false => !self.written[symbol],
        }
    }

    /// False for an equality, a comparison or a negative literal that can never hold. True for any other formula.
    #[inline]
    pub fn passes(&self, filter: &Condition, binding: &[ObjectId]) -> bool {
        match filter {
            Condition::Equal([left, right], positive) => {
                (left.value(binding) == right.value(binding)) == *positive
            }
            Condition::Compare(it) => self.may_compare(&it.comparison, binding),
            // This asks whether the function lacks a value for good.
            Condition::Atom(atom, false) if self.model.is_function(atom.symbol) => {
                !self.is_assigned(atom.symbol)
                    && self
                        .atoms
                        .find(atom.symbol, &atom.ground(binding))
                        .is_none()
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
            Condition::Atom(..) | Condition::Equal(..) | Condition::Compare(_) => {
                Ok(self.passes(condition, frame.binding))
            }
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
