//! Kernels, as a textbook prints them.

use std::f64::consts::PI;
use std::sync::Arc;

use fmtgp::config::GridSettings;
use fmtgp::kernel::{Correlation, Kernel};

use crate::random::Random;

/// `1 / (1 + r²)`: a kernel that the library does not have.
#[derive(Debug)]
struct Cauchy;

impl Correlation for Cauchy {
    fn name(&self) -> &str {
        "cauchy"
    }

    fn evaluate(&self, squared_distance: f64) -> (f64, f64) {
        let value = 1.0 / (1.0 + squared_distance);
        (value, -value * value)
    }
}

pub(crate) fn radial_kernels() -> Vec<Kernel> {
    let materns = [0.5, 1.5, 2.5, 3.5].map(Kernel::Matern);
    materns.into_iter().chain([Kernel::SquaredExponential, Kernel::Custom(Arc::new(Cauchy))]).collect()
}

pub(crate) fn grid_kernels() -> Vec<Kernel> {
    let texts = ["matern32 + periodic", "matern52 * periodic", "(matern12 + se) * periodic + matern32"];
    let custom = Kernel::Sum(vec![Kernel::Custom(Arc::new(Cauchy)), Kernel::Matern(0.5)]);
    radial_kernels().into_iter().chain(texts.map(|text| text.parse().unwrap())).chain([custom]).collect()
}

pub(crate) fn radial(kernel: &Kernel, r: f64) -> f64 {
    match kernel {
        Kernel::Matern(smoothness) => {
            let z = (2.0 * smoothness).sqrt() * r;
            let polynomial = match smoothness {
                0.5 => 1.0,
                1.5 => 1.0 + z,
                2.5 => 1.0 + z + z * z / 3.0,
                3.5 => 1.0 + z + 0.4 * z * z + z * z * z / 15.0,
                _ => panic!("no closed form"),
            };
            polynomial * (-z).exp()
        }
        Kernel::SquaredExponential => (-r * r / 2.0).exp(),
        Kernel::Custom(_) => 1.0 / (1.0 + r * r),
        _ => panic!("not radial"),
    }
}

/// `k_u` at a lag.
pub(crate) fn along_grid(settings: &GridSettings, lag: &[f64]) -> f64 {
    let lists = [&settings.length_scale, &settings.period, &settings.weights];
    evaluate(&settings.kernel, lag, &mut lists.map(|list| list.iter()))
}

/// Takes length scales, periods and weights from their lists, in order of appearance.
fn evaluate(kernel: &Kernel, lag: &[f64], lists: &mut [std::slice::Iter<'_, f64>; 3]) -> f64 {
    let mut next = |list: usize| *lists[list].next().unwrap();
    match kernel {
        Kernel::Product(parts) => parts.iter().map(|part| evaluate(part, lag, lists)).product(),
        Kernel::Sum(parts) => {
            let first = evaluate(&parts[0], lag, lists);
            let term = |part| *lists[2].next().unwrap() * evaluate(part, lag, lists);
            first + parts[1..].iter().map(term).sum::<f64>()
        }
        Kernel::Periodic => {
            lag.iter().map(|lag| (-2.0 * ((PI * lag / next(1)).sin() / next(0)).powi(2)).exp()).product()
        }
        _ => radial(kernel, lag.iter().map(|lag| (lag / next(0)).powi(2)).sum::<f64>().sqrt()),
    }
}

/// Appends values for the parameters of `kernel`, to suit points about 1 apart.
pub(crate) fn draw_parameters(
    kernel: &Kernel,
    dimensions: usize,
    into: &mut GridSettings,
    random: &mut Random,
) {
    if let Kernel::Sum(parts) | Kernel::Product(parts) = kernel {
        for (index, part) in parts.iter().enumerate() {
            if index > 0 && matches!(kernel, Kernel::Sum(_)) {
                into.weights.push(random.between(0.3, 2.0));
            }
            draw_parameters(part, dimensions, into, random);
        }
        return;
    }
    for _ in 0..dimensions {
        into.length_scale.push(random.between(0.6, 1.3));
        into.period.extend(matches!(kernel, Kernel::Periodic).then(|| random.between(2.3, 4.0)));
    }
}
