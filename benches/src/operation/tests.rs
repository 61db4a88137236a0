use super::*;

#[test]
fn bad_shapes_are_refused() {
    for text in ["", "2x", "2x0", "2×3", "-1", "100000", "2000x2000x2000", "99999999999999999999999"] {
        assert!(!Shape::of_tensor(text).is_ok_and(|shape| shape.of_matrices().is_ok()), "{text}");
    }
}
