use super::*;

#[test]
fn a_long_name_keeps_both_ends() {
    assert_eq!(shorten("force", 80), "force");
    assert_eq!(shorten("pressure_at_sensor_17", 80), "pres…r_17");
    assert_eq!(shorten(&"力".repeat(500), 80), "力力…力力");
}
