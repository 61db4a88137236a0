use super::*;

#[test]
fn the_image_has_its_first_row_at_the_bottom_and_white_at_zero() {
    let values = [-2.0, 0.0, 2.0, f64::NAN];
    let bytes = Picture::new(2, &values, &Scale::signed("", &values[1..])).png().unwrap();
    let mut decoder = png::Decoder::new(std::io::Cursor::new(bytes));
    decoder.set_transformations(png::Transformations::EXPAND);
    let mut colours = [0; 12];
    decoder.read_info().unwrap().next_frame(&mut colours).unwrap();
    assert_eq!(colours[..], [SIGNED[4], BLANK, SIGNED[0], [0xFF; 3]].concat());
}
