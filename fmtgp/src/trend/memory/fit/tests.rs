use super::*;

#[test]
fn without_a_fold_the_equations_are_those_of_the_other_runs() {
    const POINTS: usize = 3;
    let (folds, value) = ([0, 1, 2, 0, 1, 2, 2], |at: usize| (1.3 * (at * at) as f64).sin());
    let features = Vec::from_iter((0..folds.len() * POINTS * 2).map(value));
    let mut targets = Vec::from_iter((100..).take(folds.len() * POINTS).map(value));
    (targets[2], targets[13]) = (f64::NAN, f64::NAN);
    let (total, lost) = equations(&features, &[&targets], &folds);
    for (fold, lost) in lost.iter().enumerate() {
        let others = |(at, &y): (usize, &f64)| if folds[at / POINTS] == fold { f64::NAN } else { y };
        let alone =
            equations(&features, &[&Vec::from_iter(targets.iter().enumerate().map(others))], &folds).0;
        let [found, expected] =
            [(&total, Some(lost)), (&alone, None)].map(|(all, lost)| ridge::solve(all, lost, 0.1).unwrap());
        assert!((&found - &expected).norm_max() < 1e-12, "{found:?}, {expected:?}");
    }
}
