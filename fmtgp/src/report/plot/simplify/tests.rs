use super::*;

#[test]
fn straight_stretches_go_and_a_spike_that_doubles_back_stays() {
    let path = [(0.0, 0.0), (1.0, 0.1), (2.0, 0.0), (2.0, 9.0), (2.0, 4.0), (2.0, 1.0)];
    assert_eq!(simplify(&path, |point| point), [(0.0, 0.0), (2.0, 0.0), (2.0, 9.0), (2.0, 1.0)]);
    assert_eq!(simplify(&path[..3], |(x, y)| (100.0 * x, 100.0 * y)), path[..3]);
}
