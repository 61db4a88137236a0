use kron_core::{Isa, f16, reference};

use super::*;
use crate::dense::Dense;
use crate::ours::KronCore;

#[test]
fn every_contender_agrees_with_plain_loops() {
    for (shape, operation) in
        ["7", "3x1x5", "2x20x9"].into_iter().flat_map(|s| Operation::ALL.map(|o| (s, o)))
    {
        let mut problem = Problem::<f64>::new(operation, &Shape::of_tensor(shape).unwrap());
        problem.expected = match operation {
            Operation::Solve => reference::kron_solve(&problem.factors, &problem.input),
            Operation::Matvec => reference::kron_product(&problem.factors, &problem.input),
        };
        for par in [Par::Seq, Par::rayon(2)] {
            problem.check("kron-core", &mut KronCore::new(&problem, Isa::best(), par).unwrap()).unwrap();
            for mut variant in faer_loop::variants(operation, &problem.factors, &problem.input, par) {
                problem.check(&variant.name(), &mut variant).unwrap();
            }
        }
        if operation == Operation::Solve {
            problem.check("dense", &mut Dense::new(&problem, Par::Seq)).unwrap();
        }
    }
}

#[test]
fn one_wrong_entry_is_refused() {
    let mut problem = Problem::<f16>::new(Operation::Solve, &Shape::of_tensor("4x30x20").unwrap());
    let mut ours = KronCore::new(&problem, Isa::best(), Par::Seq).unwrap();
    problem.check("kron-core", &mut ours).unwrap();
    problem.expected[100] += 0.1;
    assert!(problem.check("kron-core", &mut ours).is_err());
}
