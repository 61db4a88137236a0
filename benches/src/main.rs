//! `kron-bench`: checks, then times, Kronecker solves and products, structured factors, or fmtgp's likelihood and mean.

use std::num::NonZeroU8;
use std::process::ExitCode;
use std::time::Duration;

use clap::{ArgGroup, Parser, ValueEnum};
use kron_bench::contender::{Contender, race};
use kron_bench::dense::{Dense, PAPER_SHAPES};
use kron_bench::line::{Form, fingerprint};
use kron_bench::operation::{Operation, Shape};
use kron_bench::ours::KronCore;
use kron_bench::problem::Problem;
use kron_bench::report::{Report, Setting, Timing};
use kron_bench::structures::{Filter, Inversion, Pass, Step};
use kron_bench::{Result, on_threads, peak};
use kron_core::{Element, Isa, Par, Real, bf16, f16};

const OTHER_SHAPES: [&str; 5] = ["2x500x100", "4x78x104", "4x2000x200", "64x64x64", "8x8x8x8x8x8"];

/// Times kron-core's solve (L⁻¹y) and product beside the fastest loop of faer calls.
/// Each result is checked first, and a time is the best of repeated calls.
#[derive(Parser)]
#[command(group = ArgGroup::new("structure").conflicts_with_all(["dtype", "isa", "alone", "dense"]))]
struct Arguments {
    /// Sizes of the factors, such as 2x500x100 [default: a few of the paper's, and others]
    #[arg(value_parser = Shape::of_tensor)]
    shapes: Vec<Shape>,
    /// Print one JSON object per line
    #[arg(long)]
    json: bool,
    /// Threads for every contender
    #[arg(long, default_value = "1")]
    threads: NonZeroU8,
    /// The type of the tensor. faer has no f16 or bf16
    #[arg(long, value_enum, default_value = "f64")]
    dtype: Dtype,
    /// The instruction set of kron-core and of the peak [default: the widest]
    #[arg(long, value_enum)]
    isa: Option<IsaName>,
    /// Seconds to spend on each result
    #[arg(long, default_value = "0.3", value_parser = parse_seconds)]
    seconds: Duration,
    /// Leave out the faer loop
    #[arg(long)]
    alone: bool,
    /// Compare the solve with that by the dense Kronecker factor, in f64
    #[arg(long, conflicts_with_all = ["dtype", "alone"])]
    dense: bool,
    /// The most memory for a dense factor, in GB. Larger ones are listed as not run
    #[arg(long, default_value_t = 2.0, requires = "dense")]
    memory: f64,
    /// Time fmtgp's likelihood and gradient instead, on shapes of tasks x runs x points
    #[cfg(feature = "model")]
    #[arg(long, conflicts_with_all = ["dtype", "isa", "alone", "dense", "structure"])]
    likelihood: bool,
    /// Time the mean alone instead, beside a whole prediction, on shapes of training runs x new runs
    #[cfg(feature = "model")]
    #[arg(long, group = "structure")]
    mean: bool,
    /// Time the Cholesky factorisation and the inverse of one factor instead, beside faer's
    #[arg(long, group = "structure")]
    factor: bool,
    /// Time the likelihood and gradient with every second run cut short instead, on tasks x runs x points
    #[arg(long, group = "structure")]
    staircase: bool,
    /// Time solves with a state-space factor instead
    #[arg(long, group = "structure", value_name = "FIBRESxPOINTS", conflicts_with = "shapes")]
    #[arg(num_args = 1.., value_parser = Shape::of_tensor)]
    state_space: Vec<Shape>,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum Dtype {
    F64,
    F32,
    F16,
    Bf16,
}

#[derive(Clone, Copy, ValueEnum)]
enum IsaName {
    Portable,
    Avx2,
    Avx512,
}

fn parse_seconds(text: &str) -> Result<Duration> {
    Ok(Duration::try_from_secs_f64(text.parse()?)?)
}

/// A second contender for a problem, or why there is none.
enum Rival {
    Ready(&'static str, Box<dyn Contender>),
    NotRun(&'static str, String),
    Nobody,
}

impl Arguments {
    fn run(&self, par: Par) -> Result<()> {
        match self.dtype {
            #[cfg(feature = "model")]
            _ if self.likelihood => self.time_likelihood(par),
            #[cfg(feature = "model")]
            _ if self.mean => self.time_means(par),
            _ if self.factor => self.time_factors(par),
            _ if self.staircase => self.time_staircases(par),
            _ if !self.state_space.is_empty() => self.time_filters(par),
            _ if self.dense => {
                self.compare(&[Operation::Solve], par, |problem| self.dense_rival(problem, par))
            }
            Dtype::F64 => self.compare::<f64>(&Operation::ALL, par, |problem| self.faer_rival(problem, par)),
            Dtype::F32 => self.compare::<f32>(&Operation::ALL, par, |problem| self.faer_rival(problem, par)),
            Dtype::F16 => self.compare::<f16>(&Operation::ALL, par, |_| Ok(Rival::Nobody)),
            Dtype::Bf16 => self.compare::<bf16>(&Operation::ALL, par, |_| Ok(Rival::Nobody)),
        }
    }

    fn shapes_or<'a>(&self, defaults: impl IntoIterator<Item = &'a str>) -> Result<Vec<Shape>> {
        // A fit takes a long line as a state-space factor, and all else needs each factor's matrix.
        #[cfg(feature = "model")]
        if self.likelihood && !self.shapes.is_empty() {
            return Ok(self.shapes.clone());
        }
        if !self.shapes.is_empty() {
            return self.shapes.iter().map(|shape| Ok(shape.to_string().parse()?)).collect();
        }
        defaults.into_iter().map(|shape| Ok(shape.parse()?)).collect()
    }

    #[cfg(feature = "model")]
    fn time_likelihood(&self, par: Par) -> Result<()> {
        use kron_bench::likelihood::{MODELS, SHAPES, best_time, problem};

        let report = self.start_report::<f64>(par)?;
        for shape in self.shapes_or(SHAPES)? {
            for (model, nugget, noise) in MODELS {
                report.add(&Timing {
                    op: format!("likelihood and gradient, {model}"),
                    shape: shape.to_string(),
                    peer: "fmtgp",
                    seconds: Some(best_time(&problem(&shape, nugget, noise)?, self.seconds)?.as_secs_f64()),
                    ..Timing::default()
                })?;
            }
        }
        Ok(())
    }

    #[cfg(feature = "model")]
    fn time_means(&self, par: Par) -> Result<()> {
        use kron_bench::mean::{MODELS, Rivets};

        let report = self.start_report::<f64>(par)?;
        for shape in self.shapes_or(["78x1", "78x1000"])? {
            let [runs, new] = shape.exactly("training runs and new runs, such as 78x1")?;
            for (model, settings) in MODELS {
                let rivets = Rivets::new(runs, new, settings)?;
                let [mut alone, mut whole] = rivets.calls()?;
                let times = race(&mut [&mut alone, &mut whole], self.seconds);
                for ((call, flops), time) in
                    [(alone, Some(rivets.flops())), (whole, None)].into_iter().zip(times)
                {
                    let (op, seconds) = (format!("{}, {model}", call.name()), Some(time.as_secs_f64()));
                    report.add(&Timing {
                        op,
                        shape: shape.to_string(),
                        peer: "fmtgp",
                        seconds,
                        flops,
                        ..Timing::default()
                    })?;
                }
            }
        }
        Ok(())
    }

    fn time_factors(&self, par: Par) -> Result<()> {
        let report = self.start_report::<f64>(par)?;
        for shape in self.shapes_or(["500", "2000"])? {
            let [size] = shape.exactly("the rows of one factor, such as 500")?;
            let (mut ours, mut faer) = (Inversion::new(size, None)?, Inversion::new(size, Some(par))?);
            let times = race(&mut [&mut ours, &mut faer], self.seconds);
            for ((peer, contender), time) in [("kron-core", ours), ("faer", faer)].into_iter().zip(times) {
                let timing = with_check("cholesky and inverse", &shape, &contender, time);
                report.add(&Timing { peer, flops: Some((size as u64).pow(3)), ..timing })?;
            }
        }
        Ok(())
    }

    fn time_staircases(&self, par: Par) -> Result<()> {
        let report = self.start_report::<f64>(par)?;
        for shape in self.shapes_or(["4x80x104"])? {
            let [tasks, runs, points] = shape.exactly("tasks, runs and points, such as 4x80x104")?;
            let step = |is_cut| Step::new([tasks, runs], &[(Form::Dense, points)], is_cut);
            let (mut cut, mut whole) = (step(true)?, step(false)?);
            let times = race(&mut [&mut cut, &mut whole], self.seconds);
            for ((name, step), time) in [("staircase", cut), ("complete", whole)].into_iter().zip(times) {
                let timing = with_check(&format!("{name} likelihood and gradient"), &shape, &step, time);
                report.add(&Timing { loss: Some(step.loss()), ..timing })?;
            }
        }
        Ok(())
    }

    fn time_filters(&self, par: Par) -> Result<()> {
        let report = self.start_report::<f64>(par)?;
        for shape in &self.state_space {
            let [fibres, points] = shape.exactly("fibres and points, such as 100x10000")?;
            for (op, pass) in Pass::ALL {
                let mut filter = Filter::new(fibres, points, pass, par)?;
                let time = race(&mut [&mut filter], self.seconds)[0];
                report.add(&with_check(op, shape, &filter, time))?;
            }
        }
        Ok(())
    }

    fn isa(&self) -> Isa {
        match self.isa {
            None => Isa::best(),
            Some(IsaName::Portable) => Isa::Portable,
            Some(IsaName::Avx2) => Isa::Avx2,
            Some(IsaName::Avx512) => Isa::Avx512,
        }
    }

    /// Measures the peak for `T`, and prints it.
    fn start_report<T: Real>(&self, par: Par) -> Result<Report> {
        let dtype = format!("{:?}", self.dtype).to_lowercase();
        let setting = Setting { dtype, threads: par.degree(), isa: self.isa().to_string() };
        Ok(Report::start(setting, self.json, peak::gflops::<T>(self.isa(), par, self.seconds)?)?)
    }

    fn faer_rival<T: Real>(&self, problem: &Problem<T>, par: Par) -> Result<Rival> {
        Ok(if self.alone {
            Rival::Nobody
        } else {
            Rival::Ready("faer", Box::new(problem.fastest_faer_loop(par)?))
        })
    }

    fn dense_rival(&self, problem: &Problem<f64>, par: Par) -> Result<Rival> {
        let needed = Dense::gigabytes(&problem.shape);
        if needed <= self.memory {
            let mut dense = Dense::new(problem, par);
            problem.check(&mut dense)?;
            return Ok(Rival::Ready("dense", Box::new(dense)));
        }
        Ok(Rival::NotRun("dense", format!("needs {needed:.1} GB")))
    }

    fn compare<E: Element>(
        &self,
        operations: &[Operation],
        par: Par,
        rival: impl Fn(&Problem<E>) -> Result<Rival>,
    ) -> Result<()> {
        let report = self.start_report::<E::Real>(par)?;
        let others = OTHER_SHAPES.into_iter().filter(|_| !self.dense);
        for shape in self.shapes_or(PAPER_SHAPES.into_iter().chain(others))? {
            for &operation in operations {
                let problem = Problem::<E>::new(operation, &shape);
                let mut ours = KronCore::new(&problem, self.isa(), par)?;
                problem.check(&mut ours)?;
                let mut rival = rival(&problem)?;
                let times = match &mut rival {
                    Rival::Ready(_, other) => race(&mut [&mut ours, other.as_mut()], self.seconds),
                    _ => race(&mut [&mut ours], self.seconds),
                };
                let timing = |peer, time: Option<&Duration>, note| Timing {
                    op: operation.name().into(),
                    shape: shape.to_string(),
                    peer,
                    seconds: time.map(Duration::as_secs_f64),
                    flops: Some(operation.flops(&shape)),
                    note,
                    ..Timing::default()
                };
                report.add(&timing("kron-core", times.first(), String::new()))?;
                match rival {
                    Rival::Ready(peer, other) => report.add(&timing(peer, times.get(1), other.name()))?,
                    Rival::NotRun(peer, why) => report.add(&timing(peer, None, why))?,
                    Rival::Nobody => {}
                }
            }
        }
        Ok(())
    }
}

/// kron-core's `time`, with the fingerprint of the result of `contender`.
fn with_check(op: &str, shape: &Shape, contender: &dyn Contender, time: Duration) -> Timing {
    let (seconds, check) = (Some(time.as_secs_f64()), Some(fingerprint(contender.result())));
    Timing { op: op.into(), shape: shape.to_string(), peer: "kron-core", seconds, check, ..Timing::default() }
}

fn main() -> ExitCode {
    let arguments = Arguments::parse();
    match on_threads(arguments.threads.get().into(), |par| arguments.run(par)).flatten() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}
