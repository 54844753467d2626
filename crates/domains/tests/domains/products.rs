use apoet_domains::{
    Comparison, Concrete, Domain, IntDomain, IntOp, IntType, Intervals, Octagons, Product, laws,
};

use crate::parity::Parities;

#[test]
fn a_product_of_weak_domains_obeys_the_laws() {
    laws::check::<Product<Concrete, Parities>>();
}

#[test]
fn a_product_keeps_the_relations_of_either_part() {
    laws::check::<Product<Parities, Octagons>>();
    laws::check_relational_precision::<Product<Parities, Octagons>>();
    laws::check_relational_precision::<Product<Octagons, Parities>>();
    assert!(Product::<Intervals, Parities>::RELATIONS.is_none());
}

#[test]
fn a_constant_that_one_part_finds_is_told_to_the_other() {
    type Int = <Product<Intervals, Parities> as Domain>::Int;
    let constant = |value| Int::constant(IntType::I32, value);
    let even = Int::range(IntType::I32, -5, 5).apply(IntOp::Mul, &constant(6)).unwrap();
    let (large, _) = even.assume(Comparison::Gt, &constant(25)).unwrap();
    assert_eq!(large, constant(30));
}
