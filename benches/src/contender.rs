//! Implementations under the clock, and the race between them.

use std::hint::black_box;
use std::time::{Duration, Instant};

/// One way to do an operation, with its factors prepared and its buffers allocated.
pub trait Contender {
    /// Does it once. A solve in place first copies its input back, before the clock starts.
    fn run(&mut self) -> Duration;
    /// The last result.
    fn result(&self) -> Vec<f64>;
}

/// Runs once, and tells how long that took.
pub type Call<'a> = &'a mut dyn FnMut() -> Duration;

/// How long `call` takes.
pub fn time<R>(call: impl FnOnce() -> R) -> Duration {
    let start = Instant::now();
    black_box(call());
    start.elapsed()
}

/// The best time of each contender, over about `budget` and at least three calls for each.
///
/// They take turns, so that a slow spell of the machine falls on all alike. A turn is many calls
/// where they are short, so that each is also timed with its own data in the cache.
pub fn race(contenders: &mut [Call<'_>], budget: Duration) -> Vec<Duration> {
    const TURN: Duration = Duration::from_millis(10);
    let turn = TURN.min(budget / 3);
    let (start, mut turns) = (Instant::now(), 0);
    let mut best = vec![Duration::MAX; contenders.len()];
    while turns < 3 || start.elapsed() / (contenders.len() as u32) < budget {
        for (contender, best) in contenders.iter_mut().zip(&mut best) {
            let start = Instant::now();
            *best = contender().min(*best);
            while start.elapsed() < turn {
                *best = contender().min(*best);
            }
        }
        turns += 1;
    }
    best
}
