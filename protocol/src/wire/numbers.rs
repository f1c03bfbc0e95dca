//! Lists of exact numbers.

use entente_pddl::numeric::Number;
use entente_proto::v1;

use super::Violation;

pub(super) fn write_numbers(numbers: &[Number]) -> Option<v1::Numbers> {
    let (numerators, mut denominators): (_, Vec<_>) = numbers.iter().map(|it| it.parts()).unzip();
    if denominators.iter().all(|&it| it == 1) {
        denominators.clear();
    }
    (!numbers.is_empty()).then_some(v1::Numbers {
        numerators,
        denominators,
    })
}

pub(super) fn read_numbers(numbers: Option<&v1::Numbers>) -> Result<Vec<Number>, Violation> {
    const MALFORMED: Violation = Violation::Malformed("a malformed list of numbers");
    let Some(v1::Numbers {
        numerators,
        denominators,
    }) = numbers
    else {
        return Ok(Vec::new());
    };
    if ![0, numerators.len()].contains(&denominators.len()) {
        return Err(MALFORMED);
    }
    let parts = numerators
        .iter()
        .zip(denominators.iter().chain(std::iter::repeat(&1)));
    parts
        .map(|(&top, &bottom)| Number::fraction(top.into(), bottom.into()).map_err(|_| MALFORMED))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_survive_the_wire_and_malformed_ones_are_refused() {
        for numbers in [
            vec![],
            vec![Number::whole(-7)],
            vec![Number::ONE, Number::fraction(5, 3).unwrap()],
        ] {
            assert_eq!(read_numbers(write_numbers(&numbers).as_ref()), Ok(numbers));
        }
        for (numerators, denominators) in [
            (vec![1], vec![0]),
            (vec![1, 2], vec![3]),
            (vec![i64::MIN], vec![]),
        ] {
            assert!(
                read_numbers(Some(&v1::Numbers {
                    numerators,
                    denominators
                }))
                .is_err()
            );
        }
    }
}
