//! The product's entries, and contractions.

use kron_core::faer::Mat;
use kron_core::{Element, Isa, contract, reference};

use crate::bounds::{Expected, assert_close, assert_within, entries, growth};
use crate::in_each_precision;
use crate::random::{Form, Random, dot, forms, plan, property, widen};

fn check<E: Element>(forms: &[Form], random: &mut Random) {
    let matrices: Vec<_> = forms.iter().map(|&form| random.matrix::<E::Real>(form)).collect();
    let (k, dense) = (plan::<E::Real>(&matrices, Isa::best()), reference::kron(&matrices));
    let ((rows, columns), tolerance) = (dense.shape(), forms.len() as f64 * E::Real::EPSILON);
    assert_eq!((k.nrows(), k.ncols()), (rows, columns));
    assert_close(&entries(&k.to_dense().unwrap()), &entries(&dense), tolerance, "dense copy");
    let one_by_one = Mat::from_fn(rows, columns, |i, j| k.get(i, j).unwrap());
    assert_close(&entries(&one_by_one), &entries(&dense), tolerance, "entries");
    assert!(k.get(rows, 0).is_none() && k.get(0, columns).is_none());
    let diagonal: Vec<f64> = (0..rows.min(columns)).map(|i| dense[(i, i)]).collect();
    assert_close(&k.diagonal().unwrap(), &diagonal, tolerance, "diagonal");
    assert_eq!(k.trace().is_ok(), rows == columns);
    if let Ok(trace) = k.trace() {
        let slack = (tolerance + growth::<f64>([rows])) * diagonal.iter().map(|d| d.abs()).sum::<f64>();
        assert_within(&[trace], &[diagonal.iter().sum()], slack, "trace");
    }

    let x = random.vector::<E>(columns);
    let densely = |factors: &[Mat<f64>], x: &[f64]| reference::matvec(&reference::kron(factors), x);
    Expected::product(&matrices, &x, densely).assert_holds(&k.apply(&x).unwrap(), "product");

    let vectors: Vec<Vec<E::Real>> = matrices.iter().map(|matrix| random.vector(matrix.ncols())).collect();
    let as_columns: Vec<_> = vectors.iter().map(|v| Mat::from_fn(v.len(), 1, |i, _| v[i].to_f64())).collect();
    let expected = dot(&entries(&reference::kron(&as_columns)), &widen(&x));
    let vectors: Vec<&[E::Real]> = vectors.iter().map(Vec::as_slice).collect();
    let mut found = contract(&vectors, &Mat::from_fn(2, columns, |_, j| x[j]).transpose()).unwrap();
    found.push(contract(&vectors, &x).unwrap());
    assert_within(&found, &[expected; 3], growth::<f64>([columns]) * columns as f64, "contraction");
}

#[test]
fn products_match_the_dense_matrix() {
    property(60, forms(100), |forms, random| in_each_precision!(check(forms, random)));
}
