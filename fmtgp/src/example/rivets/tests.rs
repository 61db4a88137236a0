use super::*;
use crate::Error;
use crate::example::assembly::{RIVETS_PER_ROW, ROWS};

fn peak(curve: &[f64]) -> f64 {
    curve.iter().copied().fold(0.0, f64::max)
}

#[test]
fn curves_start_at_zero_soften_smoothly_and_respect_the_strength_of_the_rivets() {
    let Example { train, test } = rivets(RIVETS_RUNS, 0).unwrap();
    let outputs = train.outputs().unwrap();
    assert_eq!((outputs.tasks().len(), train.runs(), outputs.grid().size(), test.runs()), (4, 78, 104, 50));
    for run in 0..78 {
        let law = |input: usize| &train.inputs()[input].values()[run * LAW_POINTS..][..LAW_POINTS];
        assert!((0..3).all(|input| law(input)[0] == 0.0 && law(input)[LAW_POINTS - 1] == 0.0));
        let strength = (0..3).map(|input| peak(law(input))).fold(0.0, f64::max);
        for task in 0..4 {
            let curve = &outputs.values()[(task * 78 + run) * 104..][..104];
            let (top, rivets) = (peak(curve), if task == 3 { RIVETS_PER_ROW * ROWS as f64 } else { 1.0 });
            assert!(curve[0] == 0.0 && top <= rivets * strength && curve[103] < 0.7 * top);
            // A snap to another branch of equilibria would show as a jump.
            assert!(curve.windows(2).all(|pair| pair[1] >= 0.0 && (pair[1] - pair[0]).abs() < 0.15 * top));
        }
    }
}

#[test]
fn sizes_are_nested_and_impossible_ones_are_refused() {
    let (small, large) = (rivets(2, 3).unwrap(), rivets(5, 3).unwrap());
    assert_eq!(small.test, large.test);
    assert_eq!(small.train, large.train.select_runs(&[0, 1]).unwrap());
    assert_ne!(small, rivets(2, 4).unwrap());
    assert!(matches!(rivets(0, 0), Err(Error::Data { .. })));
    assert!(matches!(rivets(usize::MAX, 0), Err(Error::Limit { .. })));
}
