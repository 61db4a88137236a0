//! The parts that the `kron-bench` command and the criterion studies share.

pub mod contender;
pub mod dense;
pub mod faer_loop;
#[cfg(feature = "model")]
pub mod likelihood;
pub mod line;
#[cfg(feature = "model")]
pub mod mean;
pub mod operation;
pub mod ours;
pub mod peak;
pub mod problem;
pub mod report;
pub mod structures;

/// The result of a step that can fail. Errors are only ever printed.
pub type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// Runs `body` with the parallelism for `threads`, from inside a pool of that size.
///
/// A call from outside a pool would pay for a hand-over to it each time, and fmtgp would use every core.
pub fn on_threads<R: Send>(threads: usize, body: impl FnOnce(faer::Par) -> R + Send) -> Result<R> {
    let par = if threads == 1 { faer::Par::Seq } else { faer::Par::rayon(threads) };
    Ok(rayon::ThreadPoolBuilder::new().num_threads(threads).build()?.install(|| body(par)))
}

/// The workspace's README, whose examples need both libraries.
#[cfg(doctest)]
#[doc = include_str!("../../README.md")]
struct Readme;
