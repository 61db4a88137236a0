use super::*;

#[test]
fn one_wrong_entry_of_a_solution_is_refused() {
    let lines = [Line::new(Form::Dense, 3), Line::new(Form::Dense, 7)];
    let (mut x, lines) = (tensor(21), lines.each_ref());
    let y = kron_core::reference::kron_product(&lines.map(|line| line.matrix().clone()), &x);
    check_solution(&lines, &x, &y).unwrap();
    x[10] += 1e-8;
    assert!(check_solution(&lines, &x, &y).is_err());
}
