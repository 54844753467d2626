use apoet_domains::{Comparison, IntDomain, IntType, Lattice, Octagons, Related, laws};

use crate::released_relations::RelatedParities;

#[test]
fn octagons_obey_the_laws() {
    laws::check::<Octagons>();
    laws::check_tight_bounds::<Octagons>();
    laws::check_relational_precision::<Octagons>();
}

#[test]
fn a_domain_that_holds_an_octagon_as_in_the_first_release_has_its_relations() {
    laws::check_relational_precision::<RelatedParities>();
}

#[test]
fn a_plain_number_keeps_its_holes_and_no_identity() {
    let (input, zero) = (Related::any(IntType::I32).named(), Related::constant(IntType::I32, 0));
    let (nonzero, _) = input.assume(Comparison::Ne, &zero).unwrap();
    assert_eq!(nonzero.compare(Comparison::Eq, &input), Some(true));
    assert_eq!(nonzero.plain().compare(Comparison::Eq, &nonzero.plain()), None);
    assert_eq!(
        nonzero.plain().join(&Related::constant(IntType::I32, 1)).compare(Comparison::Eq, &zero),
        Some(false)
    );
}
