use proptest::num::f64::ANY;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

fn spelt(axis: &Axis) -> String {
    let labels: Vec<&str> = axis.ticks.iter().map(|(_, text)| text.as_str()).collect();
    format!("{}: {}", axis.title, labels.join(" "))
}

#[test]
fn ticks_are_round_and_the_title_carries_the_unit() {
    for (values, expected) in [
        ([0.0, 10.3], "x: 0 2 4 6 8 10"),
        ([-0.3, 0.9], "x: -0.2 0.0 0.2 0.4 0.6 0.8"),
        ([0.0, 1.2e-20], "x (×1e-21): 0 2 4 6 8 10 12"),
        ([1e9, 1e9 + 12.0], "x (+1e9): 0 2 4 6 8 10 12"),
        ([f64::NAN, f64::INFINITY], "x: -1.0 -0.5 0.0 0.5 1.0"),
    ] {
        assert_eq!(spelt(&Axis::across("x", values)), expected);
    }
    assert_eq!(spelt(&Axis::counting("x", 1, 1)), "x: 1");
}

#[test]
fn only_a_grid_that_is_more_even_in_its_logarithm_gets_decades() {
    let geometric =
        |first: f64, ratio: f64| Vec::from_iter((0..21).map(|at| first * ratio.powf(f64::from(at) / 20.0)));
    for (levels, expected) in [
        (geometric(0.1, 1e4), "x: 0.1 1 10 100 1000"),
        (geometric(3.0, 20.0), "x: 5 10 20 50"),
        (geometric(1e-12, 1e15), "x: 1e-12 1e-9 1e-6 1e-3 1e0 1e3"),
        (geometric(1.0, 6.5), "x: 1 2 3 4 5 6"),
        (Vec::from_iter((1..=1000).map(f64::from)), "x: 200 400 600 800 1000"),
    ] {
        assert_eq!(spelt(&Axis::spaced("x", &levels)), expected);
    }
    let axis = Axis::spaced("x", &geometric(0.1, 1e4));
    assert!((axis.share(10.0) - 0.5).abs() < 1e-14 && (axis.at(0.25) - 1.0).abs() < 1e-14);
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 2000, rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn any_range_has_a_few_distinct_ticks(low in ANY, other in ANY, near in 0..18) {
        for values in [[low, other], [low, low * (1.0 + 0.1_f64.powi(near))], [f64::MIN, f64::MAX]] {
            for axis in [Axis::around("x", values), Axis::across("x", values)] {
                prop_assert!((2..=12).contains(&axis.ticks.len()), "{axis:?}");
                for pair in axis.ticks.windows(2) {
                    let apart = axis.share(pair[1].0) - axis.share(pair[0].0) > 0.05;
                    prop_assert!(apart && pair[0].1 != pair[1].1 && pair[0].1.len() <= 12, "{axis:?}");
                }
            }
        }
    }
}
