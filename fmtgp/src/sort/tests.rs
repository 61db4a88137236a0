#[test]
fn any_items_are_sorted_as_by_the_stable_sort() {
    for count in 0..60 {
        let mut items = Vec::from_iter((0..count).map(|at| ((at * at * 7 + count) % 11, at)));
        let mut expected = items.clone();
        expected.sort_by_key(|item| item.0);
        super::by(&mut items, |a, b| a.0.cmp(&b.0));
        assert_eq!(items, expected);
    }
}
