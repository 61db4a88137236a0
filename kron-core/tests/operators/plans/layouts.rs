//! Batches in every memory layout, and every type that an operator takes.

use kron_core::faer::{Col, MatMut, MatRef, mat};
use kron_core::{Element, Isa, Kron, Par, Structure, reference};

use super::system::{Sum, System};
use crate::bounds::{Expected, assert_close};
use crate::guards::{Guarded, with_scratch};
use crate::in_each_precision;
use crate::random::{Random, plan, widen};

#[derive(Clone, Copy, Debug)]
enum Layout {
    Columns,
    Rows,
    PaddedColumns,
    PaddedRows,
    Reversed,
}

const LAYOUTS: [Layout; 5] =
    [Layout::Columns, Layout::Rows, Layout::PaddedColumns, Layout::PaddedRows, Layout::Reversed];

/// A matrix inside a dirty buffer.
struct Strided<E: Element> {
    buffer: Guarded<E>,
    layout: Layout,
    shape: (usize, usize),
}

impl<E: Element> Strided<E> {
    fn new(layout: Layout, rows: usize, columns: &[Vec<E>]) -> Self {
        let buffer = Guarded::dirty((rows + 1) * (columns.len() + 1));
        let mut matrix = Self { buffer, layout, shape: (rows, columns.len()) };
        for (target, source) in matrix.view().col_iter_mut().zip(columns) {
            target.iter_mut().zip(source).for_each(|(target, &value)| *target = value);
        }
        matrix
    }

    fn view(&mut self) -> MatMut<'_, E> {
        let ((rows, columns), all) = (self.shape, self.buffer.get_mut());
        let by_columns =
            |all, stride| MatMut::from_column_major_slice_with_stride_mut(all, rows, columns, stride);
        let by_rows = |all, stride| {
            MatMut::from_column_major_slice_with_stride_mut(all, columns, rows, stride).transpose_mut()
        };
        match self.layout {
            Layout::Columns => by_columns(all, rows),
            Layout::Rows => by_rows(all, columns),
            Layout::PaddedColumns => by_columns(all, rows + 1),
            Layout::PaddedRows => by_rows(all, columns + 1),
            Layout::Reversed => by_columns(all, rows).reverse_rows_and_cols_mut(),
        }
    }

    /// The columns, after checking that the gaps are still dirty.
    fn columns(&mut self) -> Vec<Vec<E>> {
        let written = self.buffer.get().iter().filter(|value| !value.to_f64().is_nan()).count();
        assert_eq!(written, self.shape.0 * self.shape.1, "{:?}", self.layout);
        columns(self.view().as_ref())
    }
}

fn columns<E: Copy>(matrix: MatRef<'_, E>) -> Vec<Vec<E>> {
    matrix.col_iter().map(|column| column.iter().copied().collect()).collect()
}

fn check_products<E: Element>(shape: &[(usize, usize)], count: usize) {
    let random = &mut Random::new(1);
    let factors: Vec<_> =
        shape.iter().map(|&(m, n)| random.matrix::<E::Real>((Structure::Dense, m, n))).collect();
    let k = plan::<E::Real>(&factors, Isa::best());
    let x: Vec<Vec<E>> = (0..count).map(|_| random.vector(k.ncols())).collect();
    let expected: Vec<_> = x.iter().map(|x| Expected::kron(&factors, x)).collect();
    let assert_all = |found: Vec<Vec<E>>, case: &str| {
        assert_eq!(found.len(), count);
        expected.iter().zip(found).for_each(|(expected, found)| expected.assert_holds(&found, case));
    };
    for from in LAYOUTS {
        let mut source = Strided::new(from, k.ncols(), &x);
        let source = source.view();
        assert_all(columns(k.apply(&source).unwrap().as_ref()), "allocating");
        assert_all(
            columns(k.transpose().apply_right(source.as_ref().transpose()).unwrap().transpose()),
            "from the right",
        );
        for to in LAYOUTS {
            let mut target = Strided::<E>::new(to, k.nrows(), &vec![vec![]; count]);
            let request = k.apply_scratch(&source, &target.view(), Par::Seq);
            with_scratch(request, |stack| k.apply_into(&source, &mut target.view(), Par::Seq, stack))
                .unwrap();
            assert_all(target.columns(), &format!("{from:?} to {to:?}"));
        }
    }
}

fn check_solves<E: Element>(shape: &[usize], count: usize) {
    let random = &mut Random::new(2);
    let system = System::new(
        &shape.iter().map(|&n| (Structure::Dense, n, n)).collect::<Vec<_>>(),
        Sum::Product,
        random,
    );
    let (eigen, tolerance) = (system.eigen::<E::Real>(Isa::best()), system.tolerance::<E>());
    let x: Vec<Vec<E>> = (0..count).map(|_| random.vector(eigen.size())).collect();
    let solved: Vec<_> = x.iter().map(|x| widen(&eigen.solve(x).unwrap())).collect();
    let forms: Vec<f64> = x.iter().map(|x| eigen.quadratic_form(x).unwrap()).collect();
    for layout in LAYOUTS {
        let (mut batch, case) = (Strided::new(layout, eigen.size(), &x), format!("{layout:?}"));
        assert_close(&eigen.quadratic_form(&batch.view()).unwrap(), &forms, tolerance, &case);
        let request = eigen.solve_scratch(&batch.view(), Par::Seq);
        with_scratch(request, |stack| eigen.solve_in_place(&mut batch.view(), Par::Seq, stack)).unwrap();
        batch
            .columns()
            .iter()
            .zip(&solved)
            .for_each(|(found, solved)| assert_close(found, solved, tolerance, &case));

        let (mut batch, mut found) = (Strided::new(layout, eigen.size(), &x), vec![f64::NAN; count]);
        let request = eigen.quadratic_form_scratch(&batch.view(), Par::Seq);
        with_scratch(request, |stack| {
            eigen.quadratic_form_in_place(&mut batch.view(), &mut found, Par::Seq, stack)
        })
        .unwrap();
        assert_close(&found, &forms, tolerance, &case);
    }
}

#[test]
fn batches_of_any_stride_equal_their_columns() {
    for count in [0, 1, 2, 19] {
        in_each_precision!(check_products(&[(2, 3), (9, 5)], count));
        in_each_precision!(check_solves(&[3, 9], count));
    }
}

#[test]
fn batches_wider_than_a_panel_and_columns_longer_than_one() {
    check_products::<f64>(&[(20, 30), (31, 25)], 50);
    check_products::<f64>(&[(30, 35), (33, 33), (2, 30)], 2);
    check_solves::<f64>(&[30, 25], 50);
    check_solves::<f64>(&[35, 33, 30], 2);
}

#[test]
fn factors_and_vectors_come_in_every_form() {
    let (a, b) = (mat![[4.0, 2.0], [2.0, 2.0]], mat![[9.0]]);
    let dense = reference::kron(&[a.clone(), b.clone()]);
    let reversed = mat![[2.0, 2.0], [2.0, 4.0]];
    let viewed = Kron::new([reversed.reverse_rows_and_cols(), b.transpose()]).unwrap();
    for k in [Kron::new([&a, &b]).unwrap(), viewed, Kron::new(vec![a, b]).unwrap()] {
        assert_eq!(k.to_dense().unwrap(), dense);
        let (llt, y) = (k.cholesky().unwrap(), [6.0, 9.0]);
        let (vector, slice, column) = (y.to_vec(), &y[..], Col::from_fn(2, |i| y[i]));
        let (nested, view) = (&slice, column.as_ref());
        let solved = [
            llt.solve_lower(&y),
            llt.solve_lower(&vector),
            llt.solve_lower(slice),
            llt.solve_lower(nested),
            llt.solve_lower(&column),
            llt.solve_lower(&view),
        ];
        solved
            .into_iter()
            .for_each(|x| assert_close(&x.unwrap(), &[1.0, 2.0], 4.0 * f64::EPSILON, "allocating"));
        let (mut array, mut vector, mut column) = (y, vector, column);
        with_scratch(llt.solve_lower_scratch(&y, Par::Seq), |stack| {
            llt.solve_lower_in_place(&mut array, Par::Seq, stack).unwrap();
            llt.solve_lower_in_place(&mut vector, Par::Seq, stack).unwrap();
            llt.solve_lower_in_place(&mut column, Par::Seq, stack).unwrap();
        });
        [&array[..], &vector, &[column[0], column[1]]]
            .into_iter()
            .for_each(|x| assert_close(x, &[1.0, 2.0], 4.0 * f64::EPSILON, "in place"));
    }
}

#[test]
fn plans_can_be_shared_between_threads() {
    fn shared<P: Send + Sync + Clone>(plan: P, run: fn(&P) -> Vec<f64>) {
        assert_eq!(std::thread::scope(|scope| scope.spawn(|| run(&plan)).join().unwrap()), [2.0]);
    }
    let k = Kron::new([mat![[4.0]]]).unwrap();
    shared(k.cholesky().unwrap(), |llt| llt.solve(&[8.0]).unwrap());
    shared(k.eigen().unwrap(), |eigen| eigen.solve(&[8.0]).unwrap());
    shared(k.eigen().unwrap().masked(&[true]).unwrap(), |masked| masked.solve(&[8.0]).unwrap().0);
    shared(k, |k| k.apply(&[0.5]).unwrap());
}
