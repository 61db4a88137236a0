//! Structures whose time is linear in the points. An element of throughput is a value of the tensor.

use criterion::{BenchmarkId, Criterion, Throughput};
use kron_bench::line::Form;
use kron_bench::structures::{Filter, Pass, Step};
use kron_core::Par;

use crate::{group, study};

const RUNS: usize = 8;

pub(crate) fn studies(criterion: &mut Criterion) {
    // A run that times nothing only shows that each study works, and stops at 10⁴ points.
    let has = |flag: &str| std::env::args().any(|argument| argument == flag);
    let (group, last) = (&mut group(criterion, "long"), if has("--bench") && !has("--test") { 6 } else { 4 });
    for points in (2..=last).map(|power| 10_usize.pow(power)) {
        group.throughput(Throughput::Elements((RUNS * points) as u64));
        for (name, pass) in Pass::ALL {
            study(group, BenchmarkId::new(name, points), || Filter::new(RUNS, points, pass, Par::Seq));
        }
        let rows = 10_usize.pow(points.ilog10() / 2);
        let steps: [(_, &[_], _); 4] = [
            ("state-space step", &[(Form::StateSpace, points)], false),
            ("staircase step", &[(Form::StateSpace, points)], true),
            ("field step", &[(Form::StateSpace, rows), (Form::StateSpace, points / rows)], false),
            ("diagonal step", &[(Form::Diagonal, points)], false),
        ];
        for (name, axes, is_cut) in steps {
            study(group, BenchmarkId::new(name, points), || Step::new([1, RUNS], axes, is_cut));
        }
    }
}
