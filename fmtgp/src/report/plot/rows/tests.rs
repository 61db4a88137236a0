use super::*;

#[test]
fn a_box_has_quartiles_whiskers_and_its_outlier() {
    let scores = [-50.0, 0.5, 0.625, 0.75, 0.875].map(Some).into_iter().chain([None]).collect();
    let shapes = boxes(Width::Half, "Q²", &[("a".to_owned(), scores), ("b".to_owned(), vec![None])]).shapes;
    let span = |shape: &Shape| match shape {
        Shape::Path(path, _) => (path[0].0, path[1].0),
        Shape::Dot((x, _), _) | Shape::Text((x, _), _) => (*x, *x),
    };
    let expected = [(0.5, 0.5), (0.875, 0.75), (0.5, 0.75), (0.5, 0.75), (0.625, 0.625), (-1.0, -1.0)];
    assert_eq!(shapes.iter().map(span).collect::<Vec<_>>(), expected);
}
