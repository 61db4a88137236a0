use super::*;

fn line() -> Grid {
    Grid::line([-1.0, 0.0, 1.0]).unwrap()
}

fn from_file(text: &str, training: &Grid) -> Result<Grid> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("grid.csv");
    std::fs::write(&path, text).unwrap();
    read(path.to_str().unwrap(), training)
}

#[test]
fn each_form_gives_the_same_line() {
    for text in ["-1,0,1", "1, -1, 0", "-1 0 1", "[-1, 0, 1]", "-1;0;1", "-1:1:3", "1:-1:3", "-1:0:2,1e0"] {
        assert_eq!(read(text, &line()).unwrap(), line(), "{text}");
    }
    let files = ["-1\n0\n1\n", "\u{feff}# seconds\r\nTime [s]\r\n-1\r\n0\r\n1", "-1,0,1", "id,-1,0,1\n"];
    for text in
        files.into_iter().chain(["id,-1,0,1\n7,5,6,7\n", ",-1,0,1\n7,5,6,7\n", "id;-1,0;0;1\na;5;6;7"])
    {
        assert_eq!(from_file(text, &line()).unwrap(), line(), "{text}");
    }
}

#[test]
fn points_have_coordinates_or_names() {
    let plane = Grid::points(2, [0.0, 5.0, 0.0, 6.0, 1.0, 5.0, 1.0, 6.0]).unwrap();
    for text in ["0|5,0|6,1|5,1|6", "0:1:2|5:6:2"] {
        assert_eq!(read(text, &plane).unwrap(), plane);
    }
    for text in ["x,y\n0,5\n0,6\n1,5\n1,6\n", "0 5\n0 6\n1 5\n1 6", "0|5\n0|6\n1|5\n1|6"] {
        assert_eq!(from_file(text, &plane).unwrap(), plane, "{text}");
    }
    let named = Grid::named(["top left", "7"]).unwrap();
    assert_eq!(read("top left, 7", &named).unwrap(), named);
    assert_eq!(from_file("top left\n7\n", &named).unwrap(), named);
}

#[test]
fn what_could_be_misread_is_refused() {
    let texts =
        ["", "0:0.1:1", "0:1:0.1", "0:1", "0,0", "0,nan", "nan:1:3", "0|1,2", "0,5;1,5", "no-such-file"];
    for text in texts.into_iter().chain(["0:1:99999999999", "0:1:9999|0:1:9999"]) {
        assert!(read(text, &line()).is_err(), "{text}");
    }
    for text in ["0,5\n1,5\n", "x,y\n0,1\n2,3\n", "x,y\n0,1\n", ""] {
        assert!(from_file(text, &line()).is_err(), "{text}");
    }
}
