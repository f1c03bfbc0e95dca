//! One slip at a time in a correct task: the optimal cost stays, or a message names the slip.
//!
//! The exception is a slip that leaves a correct task with another meaning.

use std::collections::BTreeMap;
use std::path::Path;

use entente_pddl::{Diagnostic, FactorText, Problem};
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use crate::fixtures::{post, shown};
use crate::joint::best_cost;

/// One factor's domain and problem, as words and parentheses.
#[derive(Clone)]
struct Words(Vec<String>);

/// A slip that has been made.
struct Slip {
    /// A message names the slip if it has one of these.
    names: Vec<String>,
    /// Whether the files may still be those of a correct task.
    is_plausible: bool,
}

type Maker = fn(&mut Words, &mut StdRng) -> Option<Slip>;

const MAKERS: [(&str, Maker); 6] = [
    ("a name misspelt once", |words, rng| {
        words.misspell(rng, false)
    }),
    ("a name misspelt throughout one factor", |words, rng| {
        words.misspell(rng, true)
    }),
    ("swapped arguments", Words::swap_arguments),
    ("a wrong type", Words::retype),
    ("a missing value", Words::drop_value),
    ("a name made private", Words::make_private),
];

impl Words {
    fn new(factor: &FactorText) -> Self {
        let spaced = format!("{} {}", factor.domain, factor.problem)
            .replace('(', " ( ")
            .replace(')', " ) ");
        Self(spaced.split_whitespace().map(String::from).collect())
    }

    fn texts(&self) -> [String; 2] {
        let (domain, problem) = self.0.split_at(self.end_of(0));
        [domain.join(" "), problem.join(" ")]
    }

    /// The position after the list that opens at `start`.
    fn end_of(&self, start: usize) -> usize {
        let mut depth = 0;
        let length = self.0[start..].iter().position(|word| {
            depth += i32::from(word == "(") - i32::from(word == ")");
            depth == 0
        });
        start + length.unwrap() + 1
    }

    /// The positions inside the lists that start with one of `keys`.
    fn within(&self, keys: &[&str]) -> Vec<usize> {
        let heads = (1..self.0.len()).filter(|&at| keys.contains(&&*self.0[at]));
        heads
            .flat_map(|at| at + 1..self.end_of(at - 1) - 1)
            .collect()
    }

    /// Where predicates and functions are declared.
    fn symbols(&self) -> Vec<usize> {
        let is_symbol = |&at: &usize| {
            self.0[at - 1] == "(" && !matches!(&*self.0[at], ":private" | "total-cost" | "either")
        };
        self.within(&[":predicates", ":functions"])
            .into_iter()
            .filter(is_symbol)
            .collect()
    }

    /// Where the names that these sections list with a type are declared.
    fn typed(&self, keys: &[&str]) -> Vec<usize> {
        self.within(keys)
            .into_iter()
            .filter(|&at| self.0[at + 1] == "-")
            .collect()
    }

    fn objects(&self) -> Vec<usize> {
        self.typed(&[":constants", ":objects"])
    }

    fn is_subtype(&self, kind: &str, ancestor: &str) -> bool {
        let mut entries = self.typed(&[":types"]).into_iter();
        kind == ancestor
            || entries.any(|at| self.0[at] == kind && self.is_subtype(&self.0[at + 2], ancestor))
    }

    fn misspell(&mut self, rng: &mut StdRng, is_throughout: bool) -> Option<Slip> {
        let declared = [self.symbols(), self.objects(), self.typed(&[":types"])].concat();
        let right = self.0[*declared.choose(rng)?].clone();
        let mut letters: Vec<char> = right.chars().collect();
        let at = rng.random_range(1..letters.len());
        match rng.random_range(0..4) {
            0 => letters.swap(at - 1, at),
            1 => _ = letters.remove(at),
            2 => letters.insert(at, letters[at]),
            _ => letters[at] = rng.random_range('a'..='z'),
        }
        let wrong = String::from_iter(letters);
        if self.0.contains(&wrong) {
            return None;
        }
        let uses: Vec<usize> = (0..self.0.len())
            .filter(|&at| self.0[at] == right)
            .collect();
        let chosen = if is_throughout {
            uses
        } else {
            vec![*uses.choose(rng)?]
        };
        chosen.into_iter().for_each(|at| self.0[at] = wrong.clone());
        // `trucka` beside `truckb` is how firms name things of their own.
        let stems =
            [&right, &wrong].map(|name| name.strip_suffix(|last| "abcdefxyz".contains(last)));
        let is_plausible = stems[0].is_some() && stems[0] == stems[1];
        Some(Slip {
            names: vec![right, wrong],
            is_plausible,
        })
    }

    fn swap_arguments(&mut self, rng: &mut StdRng) -> Option<Slip> {
        let declaration = *self.symbols().choose(rng)?;
        let types: Vec<_> = self.0[declaration + 1..self.end_of(declaration - 1) - 1]
            .chunks(3)
            .map(|entry| entry[2].clone())
            .collect();
        let mut atoms = self.within(&[":action", ":init", ":goal"]);
        atoms.retain(|&at| self.0[at] == self.0[declaration] && self.0[at - 1] == "(");
        let (atom, second) = (
            *atoms.choose(rng)?,
            *Vec::from_iter(1..types.len()).choose(rng)?,
        );
        self.0.swap(atom + second, atom + second + 1);
        Some(Slip {
            names: vec![self.0[atom].clone()],
            is_plausible: types[second - 1] == types[second],
        })
    }

    fn retype(&mut self, rng: &mut StdRng) -> Option<Slip> {
        let typed = *self
            .typed(&[":constants", ":objects", ":predicates", ":action"])
            .choose(rng)?;
        let wrong = self.0[*self.typed(&[":types"]).choose(rng)?].clone();
        let right = std::mem::replace(&mut self.0[typed + 2], wrong.clone());
        let is_plausible = self.is_subtype(&right, &wrong) || self.is_subtype(&wrong, &right);
        (right != wrong).then(|| Slip {
            names: vec![self.0[typed].clone(), wrong],
            is_plausible,
        })
    }

    fn drop_value(&mut self, rng: &mut StdRng) -> Option<Slip> {
        let mut values = self.within(&[":init"]);
        values.retain(|&at| self.0[at] == "=");
        let start = values.choose(rng)? - 1;
        let removed: Vec<_> = self.0.drain(start..self.end_of(start)).collect();
        Some(Slip {
            names: vec![removed[3].clone()],
            is_plausible: false,
        })
    }

    fn make_private(&mut self, rng: &mut StdRng) -> Option<Slip> {
        let symbols = self
            .symbols()
            .into_iter()
            .map(|at| (at, at - 1..self.end_of(at - 1)));
        let objects = self.objects().into_iter().map(|at| (at, at..at + 3));
        let (private, functions) = (self.within(&[":private"]), self.within(&[":functions"]));
        let public: Vec<_> = symbols
            .chain(objects)
            .filter(|(at, _)| !private.contains(at) && !functions.contains(at))
            .collect();
        let (at, span) = public.choose(rng)?.clone();
        let names = vec![self.0[at].clone()];
        self.0.insert(span.end, ")".into());
        self.0
            .splice(span.start..span.start, ["(".into(), ":private".into()]);
        Some(Slip {
            names,
            is_plausible: false,
        })
    }
}

fn correct_tasks() -> Vec<(Vec<FactorText>, Option<String>)> {
    let examples = Path::new(env!("CARGO_MANIFEST_DIR")).join("../examples");
    let factored =
        ["drone", "supply-chain"].map(|name| Problem::load_factored(&examples.join(name)).unwrap());
    let tasks = factored
        .into_iter()
        .chain([post()])
        .inspect(|task| assert_eq!(task.check().unwrap(), []));
    tasks
        .map(|task| (task.split().unwrap(), best_cost(&task)))
        .collect()
}

fn is_named(slip: &Slip, messages: &[Diagnostic]) -> bool {
    let mut words = messages
        .iter()
        .flat_map(|one| one.message().split([' ', '`', '(', ')']));
    words.any(|word| slip.names.iter().any(|name| name == word))
}

#[test]
fn a_slip_changes_nothing_or_is_named() {
    let setting =
        |name, default: u64| std::env::var(name).map_or(default, |value| value.parse().unwrap());
    let (first, count): (u64, u64) = (
        setting("ENTENTE_FIRST_SEED", 0),
        setting("ENTENTE_SEEDS", 600),
    );
    let tasks = correct_tasks();
    // For each kind: named, harmless, told only by its consequences, and silent.
    let mut tally: BTreeMap<&str, [usize; 4]> = BTreeMap::new();
    for seed in first..first + count {
        let mut rng = StdRng::seed_from_u64(seed);
        let (kind, make) = MAKERS[seed as usize % MAKERS.len()];
        let (mut factors, cost) = tasks.choose(&mut rng).unwrap().clone();
        let at = rng.random_range(0..factors.len());
        let mut words = Words::new(&factors[at]);
        let Some(slip) = make(&mut words, &mut rng) else {
            continue;
        };
        [factors[at].domain, factors[at].problem] = words.texts();
        let texts: Vec<_> = factors
            .iter()
            .map(|text| (&*text.agent, &*text.domain, &*text.problem))
            .collect();
        let task = Problem::from_factored_text(&texts);
        let messages = task
            .clone()
            .and_then(|task| task.check())
            .unwrap_or_else(|error| error.diagnostics().to_vec());
        let outcome = match task {
            _ if is_named(&slip, &messages) => 0,
            Ok(task) if best_cost(&task) == cost => 1,
            _ if !messages.is_empty() => 2,
            _ => 3,
        };
        assert!(
            outcome < 2 || slip.is_plausible,
            "seed {seed}: {kind}, {:?}, is not named in:\n{}",
            slip.names,
            shown(&messages)
        );
        tally.entry(kind).or_default()[outcome] += 1;
    }
    for (kind, [named, same, hinted, silent]) in tally {
        println!(
            "{kind}: {named} named, {same} harmless, {hinted} with another warning, {silent} silent"
        );
    }
}
