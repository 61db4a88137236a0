//! ndarray and nalgebra data as factors and as vectors. Views borrow it, and solves overwrite it where it lies.

use kron_core::faer::{MatMut, MatRef};
use kron_core::{Kron, MemBuffer, MemStack, Par};
use nalgebra::DMatrix;
use ndarray::{Array2, array};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // ndarray stores rows one after another, and nalgebra columns.
    let tasks = array![[2.0, 1.0], [1.0, 2.0]];
    let points = DMatrix::from_fn(3, 3, |i, j| 0.5_f64.powi(i.abs_diff(j) as i32));
    let k = Kron::new([
        MatRef::from_row_major_slice(tasks.as_slice().ok_or("not in standard layout")?, 2, 2),
        MatRef::from_column_major_slice(points.as_slice(), 3, 3),
    ])?;
    let llt = k.cholesky()?;
    let dense = DMatrix::from_fn(2, 2, |i, j| tasks[[i, j]]).kronecker(&points);

    // An ndarray tensor in standard layout is one vector: tasks × points, with the last axis fastest.
    let y = Array2::from_shape_fn((2, 3), |(task, point)| (3 * task + point) as f64);
    let mut alpha = y.clone();
    let values = alpha.as_slice_mut().ok_or("not in standard layout")?;
    let mut scratch = MemBuffer::new(llt.solve_scratch(values, Par::Seq));
    llt.solve_in_place(values, Par::Seq, MemStack::new(&mut scratch))?;
    let restored = &dense * DMatrix::from_column_slice(6, 1, values);
    assert!(restored.iter().zip(&y).all(|(a, b)| (a - b).abs() < 1e-13));

    // A nalgebra matrix is a batch, one vector per column. Solving with K itself leaves the identity.
    let mut batch = dense;
    let mut view = MatMut::from_column_major_slice_mut(batch.as_mut_slice(), 6, 6);
    let mut scratch = MemBuffer::new(llt.solve_scratch(&view, Par::Seq));
    llt.solve_in_place(&mut view, Par::Seq, MemStack::new(&mut scratch))?;
    assert!(batch.is_identity(1e-13));

    println!("K⁻¹y =\n{alpha:.3}");
    Ok(())
}
