//! A yard and a carrier whose counts are chains of objects or fluents, with oddities that break their arithmetic.

use entente_pddl::Problem;
use rand::RngExt;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;

const TOP: usize = 3;

/// How the truck keeps track of its load.
#[derive(Clone, Copy, Debug)]
pub enum Hold {
    /// It is empty, or holds one thing.
    Single,
    /// It counts each kind of goods, and all together.
    Counted,
    /// It holds one of each kind, and adds up their bulk.
    Weighed,
    /// As `Counted`, with numeric fluents.
    Measured,
    /// As `Weighed`, with a numeric fluent for the room that is left.
    Roomy,
}

/// Each one can make teak worth fetching for an order of oak and ash.
#[derive(Clone, Copy, PartialEq)]
enum Oddity {
    /// The truck's total does not count what is aboard at first.
    Uncounted,
    /// It may not hold exactly one.
    GapInLimit,
    /// Teak gives back room that it did not take.
    Bonus,
    /// Loading oak takes no room, though unloading it gives some.
    FreeOak,
    /// Teak has two sizes, one of them in the yard's file alone.
    TwoSizes,
    /// The yard's file closes the chain of numbers to a ring.
    Ring,
    /// Only the yard's file has the arithmetic.
    LateTables,
}

#[derive(Clone)]
pub struct Haulage {
    pub hold: Hold,
    pub teak: usize,
    pub stock: [usize; 2],
    pub bulk: [usize; 4],
    pub capacity: usize,
    /// What is on the truck at first.
    pub aboard: Option<&'static str>,
    pub costs: [u32; 3],
    pub oddities: Oddities,
}

#[derive(Clone, Default)]
pub struct Oddities(Vec<Oddity>);

impl Haulage {
    pub fn random(rng: &mut StdRng, is_odd: bool) -> Self {
        use Oddity::*;
        let all = [
            Uncounted, GapInLimit, Bonus, FreeOak, TwoSizes, Ring, LateTables,
        ];
        let aboard = [None, Some("junk"), Some("oak"), is_odd.then_some("teak")];
        Self {
            hold: *[
                Hold::Single,
                Hold::Counted,
                Hold::Weighed,
                Hold::Measured,
                Hold::Roomy,
            ]
            .choose(rng)
            .unwrap(),
            teak: rng.random_range(1..=2),
            stock: [1, usize::from(rng.random_bool(0.9))],
            bulk: [(); 4].map(|()| rng.random_range(1..=2)),
            capacity: rng.random_range(1..=TOP),
            aboard: *aboard.choose(rng).unwrap(),
            costs: [(); 3].map(|()| rng.random_range(0..10)),
            oddities: Oddities(
                all.into_iter()
                    .filter(|_| is_odd && rng.random_bool(0.2))
                    .collect(),
            ),
        }
    }

    fn is(&self, oddity: Oddity) -> bool {
        self.oddities.0.contains(&oddity)
    }

    pub fn problem(&self) -> Problem {
        let domain = |private: &str, actions: &str| {
            format!(
                "(define (domain haulage) (:types goods place count)
                   (:constants oak ash teak junk - goods yard shop - place n0 n1 n2 n3 - count)
                   (:predicates (at ?g - goods ?p - place) (next ?a ?b - count) (plus ?a ?b ?c - count)
                     (bulk ?g - goods ?n - count) (handles ?p - place ?g - goods) (:private {private}))
                   (:functions (total-cost) (size ?g - goods) (:private (room) (held ?g - goods))) {actions})"
            )
        };
        let problem = |init: String| {
            format!(
                "(define (problem order) (:domain haulage) (:init {init})
                   (:goal (and (at oak shop) (at ash shop))) (:metric minimize (total-cost)))"
            )
        };
        let ship = action(
            "ship",
            "?g - goods ?was ?now - count",
            "(stock ?g ?was) (next ?now ?was)",
            "(not (stock ?g ?was)) (stock ?g ?now) (at ?g yard)",
            1,
        );
        let yard = [
            domain("(stock ?g - goods ?n - count)", &ship),
            problem(self.yard_facts()),
        ];
        let private = "(parked ?p - place) (empty) (aboard ?g - goods) (cargo ?g - goods ?n - count) (payload ?n - count) (fits ?n - count)";
        let carrier = [
            domain(private, &self.carrier_actions()),
            problem(self.carrier_facts()),
        ];
        Problem::from_factored_text(&[
            ("carrier", &carrier[0], &carrier[1]),
            ("yard", &yard[0], &yard[1]),
        ])
        .unwrap()
    }

    fn tables(&self) -> String {
        let mut facts = String::from(
            "(handles shop oak) (handles shop ash) (handles shop teak) (handles yard junk)",
        );
        for low in 0..TOP {
            facts += &format!("(next n{low} n{})", low + 1);
            facts.extend((1..=TOP - low).map(|by| format!("(plus n{low} n{by} n{})", low + by)));
        }
        let sizes = ["oak", "ash", "teak", "junk"].iter().zip(self.bulk);
        facts
            + &String::from_iter(
                sizes.map(|(goods, size)| {
                    format!("(bulk {goods} n{size}) (= (size {goods}) {size})")
                }),
            )
    }

    fn yard_facts(&self) -> String {
        let ([oak, ash], teak) = (self.stock, self.teak);
        let mut facts = format!(
            "{} (stock oak n{oak}) (stock ash n{ash}) (stock teak n{teak})",
            self.tables()
        );
        facts.extend(self.is(Oddity::Ring).then_some("(next n3 n0)"));
        facts.extend(
            self.is(Oddity::TwoSizes)
                .then(|| format!("(bulk teak n{})", 3 - self.bulk[2])),
        );
        facts
    }

    fn carrier_facts(&self) -> String {
        let mut facts = String::from("(parked shop)");
        facts.extend((!self.is(Oddity::LateTables)).then(|| self.tables()));
        let allowed = (0..=self.capacity).filter(|&it| it != 1 || !self.is(Oddity::GapInLimit));
        facts.extend(allowed.map(|it| format!("(fits n{it})")));
        let mut load = 0;
        for (goods, size) in ["oak", "ash", "teak", "junk"].into_iter().zip(self.bulk) {
            let count = usize::from(self.aboard == Some(goods));
            facts += &format!("(cargo {goods} n{count}) (= (held {goods}) {count})");
            facts.extend((count > 0).then(|| format!("(aboard {goods})")));
            if !self.is(Oddity::Uncounted) {
                load += count
                    * if matches!(self.hold, Hold::Weighed | Hold::Roomy) {
                        size
                    } else {
                        1
                    };
            }
        }
        let room = self.capacity as i64 - load as i64;
        facts
            + &format!("(payload n{load}) (= (room) {room})")
            + if load == 0 { "(empty)" } else { "" }
    }

    fn carrier_actions(&self) -> String {
        let counts = "?was ?now ?by ?had ?has - count";
        let total = "(not (payload ?was)) (payload ?now)";
        let (parameters, take, took, give, gave) = match self.hold {
            Hold::Single => (
                "",
                "(empty)".into(),
                "(not (empty))",
                String::new(),
                "(empty)",
            ),
            Hold::Counted => (
                counts,
                "(payload ?was) (next ?was ?now) (fits ?now) (= ?by n0)".into(),
                total,
                "(payload ?was) (next ?now ?was) (= ?by n0)".into(),
                total,
            ),
            Hold::Measured => (
                "",
                "(>= (room) 1)".into(),
                "(decrease (room) 1)",
                String::new(),
                "(increase (room) 1)",
            ),
            Hold::Roomy => (
                "",
                "(>= (room) (size ?g))".into(),
                "(decrease (room) (size ?g))",
                String::new(),
                "(increase (room) (size ?g))",
            ),
            Hold::Weighed => {
                let read = "(payload ?was) (bulk ?g ?by) (= ?had n0) (= ?has n0)";
                (
                    counts,
                    format!("{read} (plus ?was ?by ?now) (fits ?now)"),
                    total,
                    format!("{read} (plus ?now ?by ?was)"),
                    total,
                )
            }
        };
        // Room that comes from nowhere would make the states endless.
        let give = match self.hold {
            Hold::Measured | Hold::Roomy if self.is(Oddity::FreeOak) => "(< (room) 6)".into(),
            _ => give,
        };
        let moved = "(not (cargo ?g ?had)) (cargo ?g ?has)";
        let [put, was_put, get, was_got] = match self.hold {
            Hold::Counted => [
                "(cargo ?g ?had) (next ?had ?has)",
                moved,
                "(cargo ?g ?had) (next ?has ?had)",
                moved,
            ],
            Hold::Measured => [
                "",
                "(increase (held ?g) 1)",
                "(>= (held ?g) 1)",
                "(decrease (held ?g) 1)",
            ],
            _ => ["", "(aboard ?g)", "(aboard ?g)", "(not (aboard ?g))"],
        };
        let (parameters, [drive, load, unload]) =
            (format!("?g - goods ?p - place {parameters}"), self.costs);
        let step = |name, needs: &[&str], does: &[&str], cost| {
            action(
                name,
                &parameters,
                &format!("(parked ?p) {}", needs.join(" ")),
                &does.join(" "),
                cost,
            )
        };
        let mut actions = action(
            "drive",
            "?from ?to - place",
            "(parked ?from)",
            "(not (parked ?from)) (parked ?to)",
            drive,
        );
        actions += &step(
            "load",
            &["(at ?g ?p)", &take, put],
            &["(not (at ?g ?p))", took, was_put],
            load,
        );
        actions += &step(
            "unload",
            &["(handles ?p ?g)", &give, get],
            &["(at ?g ?p)", gave, was_got],
            unload,
        );
        actions.extend(self.is(Oddity::Bonus).then(|| {
            step(
                "burn",
                &["(= ?g teak) (at ?g ?p)", &give],
                &["(not (at ?g ?p))", gave],
                0,
            )
        }));
        actions.extend(self.is(Oddity::FreeOak).then(|| {
            step(
                "toss",
                &["(= ?g oak) (at ?g ?p)", put],
                &["(not (at ?g ?p))", was_put],
                0,
            )
        }));
        actions
    }
}

fn action(name: &str, parameters: &str, needs: &str, does: &str, cost: u32) -> String {
    format!(
        "(:action {name} :parameters ({parameters}) :precondition (and {needs})
           :effect (and {does} (increase (total-cost) {cost})))"
    )
}
