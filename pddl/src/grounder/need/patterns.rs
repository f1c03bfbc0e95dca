//! Atoms with open arguments: sets of them, and the facts that match one.

use hashbrown::{HashMap, HashSet};
use smallvec::SmallVec;

use crate::grounder::atoms::{AtomId, Atoms};
use crate::model::{ObjectId, Objects, SymbolId};

/// An argument that matches every object, or a variable that has no value yet.
pub const ANY: ObjectId = ObjectId::MAX;

/// For each symbol, one pattern for each choice of open positions that is in use.
#[derive(Default)]
struct Shapes(Vec<Vec<Objects>>);

impl Shapes {
    /// Returns whether the shape of `args` is new.
    fn insert(&mut self, symbol: SymbolId, args: &[ObjectId]) -> bool {
        if self.0.len() <= symbol {
            self.0.resize(symbol + 1, Vec::new());
        }
        let is_same =
            |known: &Objects| (known.iter().zip(args)).all(|(&a, &b)| (a == ANY) == (b == ANY));
        let is_new = !self.0[symbol].iter().any(is_same);
        self.0[symbol].extend(is_new.then(|| args.into()));
        is_new
    }

    /// The patterns of these shapes that match `args`.
    fn around(&self, symbol: SymbolId, args: &[ObjectId]) -> impl Iterator<Item = Objects> {
        let shapes = self.0.get(symbol).into_iter().flatten();
        shapes.map(move |shape| opened(args, shape))
    }
}

fn opened(args: &[ObjectId], shape: &[ObjectId]) -> Objects {
    let pairs = args.iter().zip(shape);
    (pairs.map(|(&arg, &model)| if model == ANY { ANY } else { arg })).collect()
}

#[derive(Default)]
pub struct PatternSet {
    shapes: Shapes,
    patterns: HashSet<(SymbolId, Objects)>,
}

impl PatternSet {
    /// Returns whether the set now covers more.
    pub fn insert(&mut self, symbol: SymbolId, args: &[ObjectId]) -> bool {
        let is_new = !self.covers(symbol, args);
        if is_new {
            self.shapes.insert(symbol, args);
            self.patterns.insert((symbol, args.into()));
        }
        is_new
    }

    /// Whether one pattern of the set matches all that `args` does.
    pub fn covers(&self, symbol: SymbolId, args: &[ObjectId]) -> bool {
        let mut around = self.shapes.around(symbol, args);
        around.any(|pattern| self.patterns.contains(&(symbol, pattern)))
    }

    pub fn names(&self, symbol: SymbolId) -> bool {
        self.shapes.0.get(symbol).is_some_and(|it| !it.is_empty())
    }
}

/// The atoms that match one pattern, and the numbers of those who wait for more.
#[derive(Default)]
pub struct Group {
    pub atoms: SmallVec<[AtomId; 2]>,
    pub waiting: SmallVec<[u32; 2]>,
}

/// Atoms by pattern. Each shape is indexed when it is first asked for.
#[derive(Default)]
pub struct PatternIndex {
    by_symbol: Vec<Vec<AtomId>>,
    shapes: Shapes,
    groups: HashMap<(SymbolId, Objects), Group>,
}

impl PatternIndex {
    /// Returns those who waited for the atom.
    pub fn insert(&mut self, atoms: &Atoms, id: AtomId) -> SmallVec<[u32; 2]> {
        let (symbol, args) = atoms.get(id);
        if self.by_symbol.len() <= symbol {
            self.by_symbol.resize(symbol + 1, Vec::new());
        }
        self.by_symbol[symbol].push(id);
        let mut woken = SmallVec::new();
        for pattern in self.shapes.around(symbol, args) {
            let group = self.groups.entry((symbol, pattern)).or_default();
            group.atoms.push(id);
            woken.extend_from_slice(&group.waiting);
        }
        woken
    }

    pub fn group(&mut self, atoms: &Atoms, symbol: SymbolId, pattern: &Objects) -> &mut Group {
        if self.shapes.insert(symbol, pattern) {
            for &id in self.by_symbol.get(symbol).into_iter().flatten() {
                let key = (symbol, opened(atoms.get(id).1, pattern));
                self.groups.entry(key).or_default().atoms.push(id);
            }
        }
        self.groups.entry((symbol, pattern.clone())).or_default()
    }
}
