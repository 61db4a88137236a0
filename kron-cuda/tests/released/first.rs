// A user's program against the first release of kron-cuda. Every later one must compile and pass it UNCHANGED.
//
// It checks device 0, or prints why that cannot be used. A wrong result is a panic.

use std::fmt::Debug;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use fmtgp::{Config, Dataset, Grid, Model, Trainer};
use kron_core::backend::{Backend, Cpu, Operator, Tensor};
use kron_core::faer::Mat;
use kron_core::mode::Mode;
use kron_core::{Element, Power, Spectrum, Structure, bf16, f16};
use kron_cuda::{Cuda, Error};

static COMPARISONS: AtomicUsize = AtomicUsize::new(0);

#[track_caller]
fn within(tolerance: f64, got: &[f64], want: &[f64]) {
    let allowed = tolerance * want.iter().fold(0.0, |most, v| v.abs().max(most));
    let same = got.len() == want.len() && got.iter().zip(want).all(|(a, b)| (a - b).abs() <= allowed);
    assert!(same, "got {got:?}, not {want:?}");
    COMPARISONS.fetch_add(1, Relaxed);
}

fn shared<T: Debug + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + 'static>() {}

/// Every method of the trait, on numbers that each precision holds exactly.
fn operations<E: Element>(cuda: &Cuda) -> kron_core::Result<()> {
    let backend: &dyn Backend<E> = cuda;
    let real = |value: f64| <E::Real as Element>::from_f64(value);
    let read = |tensor: &Tensor<E>| -> kron_core::Result<Vec<f64>> {
        Ok(backend.download(tensor)?.iter().map(|value| value.to_f64()).collect())
    };
    let lower = Mat::from_fn(2, 2, |i, j| real([[2.0, 0.0], [1.0, 1.0]][i][j]));
    let operator: Operator<E::Real> = backend.prepare(lower.as_ref(), Structure::Lower)?;
    let along = Mode::of(&[2, 2], 0)?;
    let (a, mut b) = (backend.upload(&[2.0, 4.0, 3.0, 5.0].map(E::from_f64))?, backend.zeros(4)?);
    backend.product(&operator, along, &a, &mut b)?;
    within(0.0, &read(&b)?, &[4.0, 8.0, 5.0, 9.0]);
    backend.solve(&operator, along, &mut b)?;
    let gram = backend.gram(along, &a, &b)?;
    within(0.0, &[gram[(0, 0)], gram[(0, 1)], gram[(1, 0)]].map(Element::to_f64), &[20.0, 26.0, 26.0]);

    let spectrum = Spectrum::new([[1.0, 2.0].map(real), [1.0, 3.0].map(real)])?.plus([[real(1.0); 2]; 2])?;
    backend.copy(&a, &mut b)?;
    backend.scale(&spectrum, Power::One, &mut b)?;
    within(1e-12, &[backend.dot(&a, &b)?, backend.log_det(&spectrum)?], &[274.0, f64::ln(168.0)]);

    // A clone, and the same device opened again, take the same handles. The CPU does not.
    within(0.0, &[cuda.clone().dot(&a, &a)?, Cuda::new(cuda.ordinal())?.dot(&a, &a)?], &[54.0; 2]);
    assert!(matches!(Cpu::new().download(&a), Err(kron_core::Error::ForeignHandle)));
    Ok(cuda.synchronize()?)
}

fn model(cuda: &Cuda) -> fmtgp::Result<()> {
    let (grid, rates) = (Grid::even(0.0, 1.0, 5)?, vec![0.0, 0.9, 0.3, 1.4, 0.5, 2.0]);
    let curves = Vec::from_iter((0..30).map(|at| (rates[at / 5] * 3.0 + (at % 5) as f64).sin()));
    let data = Dataset::builder().scalar("rate", rates).output("force", &grid, curves).build()?;
    let config = Config::from_toml("preset = 'paper'\n[fit]\nrestarts = 1\nmax_iterations = 3")?;
    let want = Model::fit(&data, &config)?.predict(&data)?;
    let fitted = Trainer::new(&config).backend(Arc::new(cuda.clone())).fit(&data)?;
    for model in [fitted, Model::fit(&data, &config)?.with_backend(Arc::new(cuda.clone()))] {
        let got = model.predict(&data)?;
        within(1e-7, got.mean(), want.mean());
        within(1e-7, got.sd(), want.sd());
    }
    Ok(())
}

fn typed(error: kron_core::Error) -> Error {
    let kron_core::Error::Backend(error) = error else { panic!("{error}") };
    *error.downcast::<Error>().expect("the box holds kron-cuda's error")
}

fn run() -> Result<(), Error> {
    let cuda: Cuda = Cuda::new(0)?;
    let (devices, ordinal, name): (usize, usize, &str) = (Cuda::device_count()?, cuda.ordinal(), cuda.name());
    assert!(ordinal == 0 && !name.is_empty());
    let missing = Cuda::new(devices);
    assert!(
        matches!(missing, Err(Error::NoSuchDevice { ordinal, count, .. }) if [ordinal, count] == [devices; 2])
    );
    for check in [operations::<f64>, operations::<f32>, operations::<f16>, operations::<bf16>] {
        check(&cuda).map_err(typed)?;
    }
    let huge = Backend::<f64>::zeros(&cuda, 1 << 50).map_err(typed);
    assert!(matches!(huge, Err(Error::OutOfMemory { bytes, .. }) if bytes == 1_usize << 53));
    model(&cuda).unwrap();
    Ok(())
}

fn explain(error: &Error) -> String {
    let _: &(dyn std::error::Error + Send + Sync) = error;
    match error {
        Error::NoDriver => "no driver".into(),
        Error::NoNvrtc => "no NVRTC".into(),
        Error::NoDevice => "no device".into(),
        Error::Outdated { library, version: (major, minor), .. } => {
            let _: (&'static str, u32, u32) = (*library, *major, *minor);
            format!("{library} {major}.{minor} is outdated")
        }
        Error::VersionMismatch { nvrtc, driver, .. } => {
            let _: [u32; 2] = [*nvrtc, *driver];
            format!("NVRTC {nvrtc} under driver {driver}")
        }
        Error::UnsupportedDevice { architecture, nvrtc, .. } => {
            let _: [u32; 2] = [*architecture, *nvrtc];
            format!("sm_{architecture} under NVRTC {nvrtc}")
        }
        Error::Compile { log, .. } => format!("the kernels did not compile: {}", String::as_str(log)),
        Error::OutOfMemory { bytes, .. } | Error::OutOfHostMemory { bytes, .. } => {
            format!("no room for {} bytes", usize::to_string(bytes))
        }
        Error::Launch { kernel, reason, .. } => {
            let _: (&'static str, &String) = (*kernel, reason);
            format!("{kernel} was not launched: {reason}")
        }
        Error::Fault { reason, .. } => format!("a kernel faulted: {}", String::as_str(reason)),
        Error::Driver { action, reason, .. } => {
            let _: (&'static str, &String) = (*action, reason);
            format!("could not {action}: {reason}")
        }
        other => panic!("{other}"),
    }
}

fn main() {
    shared::<(Cuda, Error)>();
    match run() {
        Ok(()) => println!("compiles, and {} comparisons hold", COMPARISONS.load(Relaxed)),
        Err(error) => println!("{}", explain(&error)),
    }
}
