//! An argument of the wrong type is named, wherever it stands.

use entente_pddl::Factor;

use crate::fixtures::*;
use crate::joint::best_cost;

#[test]
fn an_ill_typed_goal_is_an_error() {
    let expected =
        "`east` is not of type `parcel`, which `lies` takes here: it has the type `stop`";
    for goal in [
        "(lies east box)",
        "(not (lies east box))",
        "(or (lies east hub))",
    ] {
        assert_mentions(post_with("(lies box east)", goal).unwrap_err(), expected);
    }
    let quantified = post_with("(lies box east)", "(forall (?s - stop) (lies ?s east))");
    assert_mentions(quantified.unwrap_err(), "`?s` is not of type `parcel`");

    let ann = &post().split().unwrap()[0];
    let swapped = ann.problem.replace("(lies box east)", "(lies east box)");
    assert_mentions(
        Factor::from_text("ann", &ann.domain, &swapped).unwrap_err(),
        expected,
    );
    let value = CREW_PROBLEM.replace("(where crate1) attic", "(where crate1) crate1");
    assert_mentions(
        Factor::from_text("ann", CREW_DOMAIN, &value).unwrap_err(),
        "`crate1` is not of type",
    );
}

#[test]
fn ill_typed_conditions_effects_and_values_are_warned_of() {
    let cases = [
        (
            "(at ?c ?s) (lies ?p ?s)",
            "(at ?c ?s) (lies ?s ?p)",
            "`?s` is not of type `parcel`",
        ),
        ("(at ?c ?to)", "(at ?c ?c)", "`?c` is not of type `stop`"),
        (
            "(fare ?from ?to))",
            "(fare ?c ?to))",
            "`?c` is not of type `stop`",
        ),
        (
            "(lies box west)",
            "(lies west box)",
            "`west` is not of type `parcel`",
        ),
        (
            "(fare hub east)",
            "(fare box east)",
            "`box` is not of type `stop`",
        ),
    ];
    for (old, new, message) in cases {
        assert_mentions(shown(post_with(old, new).unwrap().warnings()), message);
    }
}

#[test]
fn wider_narrower_and_overlapping_types_are_well_typed() {
    let domain = "(:types car boat - craft duck - car duck - boat) (:predicates (afloat ?b - boat))
        (:action launch :parameters (?x - craft ?y - car ?z - duck ?any)
          :effect (and (afloat ?x) (afloat ?y) (afloat ?z) (afloat ?any)))";
    let task = task(domain, "(:objects d - duck) (:goal (afloat d))").unwrap();
    assert_eq!(task.warnings(), []);
}

#[test]
fn a_goal_that_the_model_reaches_in_spite_of_its_types_is_kept() {
    let domain = "(:types car boat) (:predicates (sold ?c - car))
        (:action sell :parameters (?b - boat) :effect (sold ?b))";
    let task = task(domain, "(:objects b - boat) (:goal (sold b))").unwrap();
    assert_mentions(shown(task.warnings()), "`b` is not of type `car`");
    assert_eq!(best_cost(&task).unwrap(), "1");
}
