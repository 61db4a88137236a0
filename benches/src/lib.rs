//! The parts that the `kron-bench` command and the criterion studies share.

pub mod contender;
pub mod dense;
pub mod faer_loop;
pub mod peak;
pub mod problem;
pub mod report;

/// The result of a step that can fail. Errors are only ever printed.
pub type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// Runs `body` with the parallelism for `threads`, from inside a pool of that size.
///
/// A call from outside a pool would pay for a hand-over to it each time.
pub fn on_threads<R: Send>(threads: usize, body: impl FnOnce(faer::Par) -> R + Send) -> Result<R> {
    if threads <= 1 {
        return Ok(body(faer::Par::Seq));
    }
    Ok(rayon::ThreadPoolBuilder::new()
        .num_threads(threads)
        .build()?
        .install(|| body(faer::Par::rayon(threads))))
}
