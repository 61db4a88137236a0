//! The paper's naive solve: the Kronecker factor formed in full, and substituted with.

use std::time::Duration;

use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::{Accum, ColMut, Mat, Par};

use crate::contender::{Contender, time};
use crate::operation::Shape;
use crate::problem::Problem;

/// Columns per panel. Each panel starts at its diagonal, so about half of the square is stored.
const PANEL: usize = 128;

/// `L₁ ⊗ … ⊗ Lₙ` as one packed triangle.
pub struct Dense {
    panels: Vec<Mat<f64>>,
    input: Vec<f64>,
    output: Vec<f64>,
    par: Par,
}

impl Dense {
    /// The memory that [`new`](Self::new) takes, in GB.
    pub fn gigabytes(shape: &Shape) -> f64 {
        let n = shape.values() as f64;
        n * (n + PANEL as f64) / 2.0 * 8e-9
    }

    /// Forms the factor of a solve. That is not timed.
    pub fn new(problem: &Problem<f64>, par: Par) -> Self {
        let n = problem.input.len();
        let column = |index: usize| {
            let (mut column, mut stride) = (vec![1.0], n);
            for factor in &problem.factors {
                stride /= factor.ncols();
                let own = factor.col_as_slice(index / stride % factor.ncols());
                let mut longer = Vec::with_capacity(column.len() * own.len());
                column.iter().for_each(|a| longer.extend(own.iter().map(|b| a * b)));
                column = longer;
            }
            column
        };
        let panel = |start: usize| {
            let mut panel = Mat::zeros(n - start, PANEL.min(n - start));
            (0..panel.ncols())
                .for_each(|j| panel.col_as_slice_mut(j).copy_from_slice(&column(start + j)[start..]));
            panel
        };
        let panels = (0..n).step_by(PANEL).map(panel).collect();
        Self { panels, input: problem.input.clone(), output: vec![0.0; n], par }
    }
}

impl Contender for Dense {
    fn run(&mut self) -> Duration {
        self.output.copy_from_slice(&self.input);
        time(|| {
            let mut rest = ColMut::from_slice_mut(&mut self.output).as_mat_mut();
            for panel in &self.panels {
                let (triangle, below) = panel.split_at_row(panel.ncols());
                let (mut solved, mut later) = rest.split_at_row_mut(panel.ncols());
                solve_lower_triangular_in_place(triangle, solved.as_mut(), Par::Seq);
                matmul(later.as_mut(), Accum::Add, below, solved.as_ref(), -1.0, self.par);
                rest = later;
            }
        })
    }

    fn result(&self) -> Vec<f64> {
        self.output.clone()
    }
}
