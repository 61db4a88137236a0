use super::*;

#[test]
fn runs_with_no_rank_are_passed_over_and_none_is_shown_twice() {
    let words = ["best", "median", "worst"];
    let faults = [Some(3.0), None, Some(9.0), Some(-1.0), Some(4.0), Some(0.0)];
    assert_eq!(choose(&faults, words), [(3, "best"), (0, "median"), (2, "worst")]);
    assert_eq!(choose(&faults[..3], words), [(0, "best"), (2, "worst")]);
    assert_eq!(choose(&faults[..2], words), [(0, "run")]);
}
