//! `fmtgp import` on result folders as real work leaves them.

use crate::workspace::Workspace;

const CURVES: &str = "id,0,0.5,1\na,1,2,3\nb,1,-7,3\n";
const RUNS: [(&str, &str); 2] = [("a", "2"), ("b", "-7")];
const FOAM: &str = "# CofR : (0 0 0)\n#\n# Time \ttotal_x total_y\n";

/// A file's name and text, whose curve is 1, `§`, 3 at 0, 0.5 and 1, with the name that takes it.
const LAYOUTS: &[(&str, &str, &str)] = &[
    (
        "p",
        "p_1",
        "# Probe 0 (0 0 0)\n# Probe 1 (1 0 0)\n#  Probe \t0 \t1\n#  Time\n0\t9\t1\n0.5\t9\t§\n1\t9\t3\n",
    ),
    (
        "p",
        "p.1",
        "# Probe 0 (0 0 0)  # Not Found\n# Probe 1 (1 0 0)\n# Time  0  1\n0  -1e+300  1\n0.5  -1e+300  §\n1  -1e+300  3\n",
    ),
    ("U", "U_0_y", "# Probe 0 (0 0 0)\n#  Probe   0\n#  Time\n0   (9 1 9)\n0.5   (9 § 9)\n1   (9 3 9)\n"),
    (
        "yPlus.dat",
        "max_top",
        "# y+ ()\n# Time \tpatch \tmin \tmax\n0\twall\t9\t9\n0\ttop\t9\t1\n0.5\twall\t9\t9\n0.5\ttop\t9\t§\n1\twall\t9\t9\n1\ttop\t9\t3\n",
    ),
    (
        "energy.xvg",
        "Potential",
        "# a tool\n@    title \"Energies\"\n@    xaxis  label \"Time (ps)\"\n@TYPE xy\n@ view 0.15, 0.15, 0.75, 0.85\n@ legend 0.78, 0.8\n@ s0 legend \"Kinetic En.\"\n@ s1 legend \"Potential\"\n  0.0  9  1\n  0.5  9  §\n  1.0  9  3\n",
    ),
    (
        "rmsd.xvg",
        "RMSD",
        "@ xaxis label \"Time (ns)\"\n@ yaxis label \"RMSD (nm)\"\n@TYPE xy\n0 1\n0.5 §\n1 3\n&\n",
    ),
    (
        "rig.lvm",
        "F",
        "LabVIEW Measurement\t\nWriter_Version\t2\nReader_Version\t2\nX_Columns\tNo\nDate\t2025/03/01\n***End_of_Header***\t\n\nChannels\t2\t\t\nSamples\t3\t3\t\nX0\t5,0E+0\t0,0E+0\t\nDelta_X\t2,000000\t0,500000\t\n***End_of_Header***\t\t\t\nX_Value\tG\tF\tComment\n\t9,0\t1\tfirst try\n\t9,0\t§\n\t9,0\t3\n",
    ),
    (
        "segments.lvm",
        "F",
        "X0\t0\nDelta_X\t0.5\nX_Value\tF\tComment\n\t1\n\t§\n\nX0\t0\nDelta_X\t0.5\nX_Value\tF\tComment\n\t3\n",
    ),
    (
        "cell.csv",
        "Capacity",
        "Data_Point,Test_Time(s),Voltage(V),Capacity(Ah)\n1,0,9,1\n2,0.5,9,§\n3,1,9,3\n",
    ),
    (
        "eplusout.csv",
        "Heating",
        "Date/Time,Heating [J](Hourly)\n 12/31  23:59:59.5,1\n 12/31  24:00:00,§\n 01/01  00:00:00.5,3\n",
    ),
    (
        "mixed.csv",
        "Heating",
        "Date/Time,Heating [J](Hourly),Gas [J](Daily)\n 01/13  23:59:59.5,1\n 01/13  24:00:00,§,9\n 01/14  00:00:00.5,3\n",
    ),
    ("leap.csv", "f", "Date/Time;f\n02/28 23:59:59.5;1\n02/29 00:00:00;§\n02/29 00:00:00.5;3\n"),
    ("common.csv", "f", "Date/Time,f\n02/28 23:59:59.5,1\n03/01 00:00:00,§\n03/01 00:00:00.5,3\n"),
    (
        "history.csv",
        "CL",
        "\"Time_Iter\",\"Inner_Iter\",  \"Cur_Time\" ,  \"CL\"\n0, 0, 0, 9\n0, 1, 0, 1\n1, 0, 0.5, 9\n1, 1, 0.5, 8\n1, 2, 0.5, §\n2, 0, 1, 9\n2, 1, 1, 3\n",
    ),
    (
        "steady.csv",
        "CL",
        "Time_Iter,Outer_Iter,Inner_Iter,Time(sec),CL\n0,0,0,0.3,1\n0,0,0.5,0.21,§\n0,0,1,0.25,3\n",
    ),
    (
        "log.lammps",
        "Press",
        "LAMMPS (8 Apr 2021)\n  using 1 OpenMP thread(s) per MPI task\nregion\t\tbox block 0 8 0 8 0 8\ncreate_box\t1 box\n  1 by 1 by 2 MPI processor grid\nmass\t\t1 2.0\npair_coeff\t1 1 1.0 1.0 3.0\nthermo\t\t10\nrun\t\t20\n  binsize = 1.6, bins = 9 9 9\nStep Temp Press \n   0   9   1 \n 0.5   9   § \n   1   9   3 \nLoop time of 0.2 on 2 procs for 20 steps with 2048 atoms\n\nSection |  min time  |  avg time  |  max time\n-----\nPair    | 0.1  | 0.1  | 0.2\nNeigh   | 0.01 | 0.02 | 0.03\nComm    | 0.01 | 0.02 | 0.03\nOutput  | 0.01 | 0.02 | 0.03\n\nNlocal:  1024.0 ave  1030 max  1018 min\nHistogram: 1 0 0 0 0 0 0 0 0 1\nNghost:  2000.0 ave  2010 max  1990 min\nHistogram: 1 0 0 0 0 0 0 0 0 1\nTotal wall time: 0:00:00\n",
    ),
];

fn foam(workspace: &Workspace, name: &str, rows: &[(&str, &str)]) {
    workspace.write(
        name,
        rows.iter().fold(FOAM.to_owned(), |text, (time, x)| text + &format!("{time} \t{x} 9\n")),
    );
}

fn whole(value: &str) -> [(&str, &str); 3] {
    [("0", "1"), ("0.5", value), ("1", "3")]
}

#[test]
fn each_layout_in_any_encoding_line_end_and_case() {
    let forms: [fn(&str) -> Vec<u8>; 3] = [
        |text| text.into(),
        |text| text.to_uppercase().replace('\n', "\r\n").into(),
        |text| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
    ];
    let workspace = Workspace::new();
    for (at, (file, name, text)) in LAYOUTS.iter().enumerate() {
        for (form, save) in forms.iter().enumerate() {
            for (id, value) in RUNS {
                workspace.write(&format!("{at}-{form}/{id}/{file}"), save(&text.replace('§', value)));
            }
            workspace.text(&format!("import {at}-{form} --outputs {name} -o data{at}-{form}"));
            assert_eq!(
                workspace.read(&format!("data{at}-{form}/outputs/{name}.csv")),
                CURVES,
                "{file} in form {form}"
            );
        }
    }
}

#[test]
fn the_tables_of_a_case_are_one_run() {
    let workspace = Workspace::new();
    for (id, value) in RUNS {
        let post = format!("study/{id}/postProcessing");
        foam(&workspace, &format!("{post}/wing/0/force.dat"), &whole(value));
        foam(&workspace, &format!("{post}/wing/0/moment.dat"), &whole("5"));
        foam(&workspace, &format!("{post}/tail/0/force.dat"), &whole("6"));
        workspace.write(&format!("{post}/probes/0/p"), LAYOUTS[1].2.replace('§', value));
        workspace.write(&format!("{post}/yPlus/0/yPlus.dat"), LAYOUTS[3].2.replace('§', value));
        workspace.write(&format!("study/{id}/0/p"), "FoamFile\n{\n}\n");
        workspace.write(&format!("study/{id}/notes.txt"), b"\0\x01");
    }
    workspace.write("study/c/log.solver", "no mesh\n");
    workspace.refuses("import study --outputs total_x -o data", 1, "`moment.total_x`");
    workspace.refuses("import study --outputs force.total_x -o data", 1, "`wing/force.total_x`");
    workspace.refuses("import study --outputs total_q -o data", 1, "no column `total_q`");
    let printed =
        workspace.json("import study --outputs wing/force.total_x,p,max --inputs moment.total_x -o data");
    let names = ["max_top", "max_wall", "p_1", "wing%2Fforce.total_x"].map(|name| format!("{name}.csv"));
    assert_eq!(Vec::from_iter(workspace.files("data/outputs").into_keys()), names);
    for name in [&names[0], &names[2], &names[3]] {
        assert_eq!(workspace.read(&format!("data/outputs/{name}")), CURVES);
    }
    assert_eq!(workspace.curves("data/inputs/moment.total_x.csv"), [1.0, 5.0, 3.0, 1.0, 5.0, 3.0]);
    assert_eq!(printed["left_out"][0], "c");
    for part in ["`p_0` has no value", "-1e+300", "`notes.txt`", "`log.solver`"] {
        assert!(printed["notices"].to_string().contains(part), "{part}: {printed}");
    }
    let proposed = workspace.json("import study -o all")["command"].as_str().unwrap().replace("fmtgp ", "");
    assert_eq!(workspace.json(&proposed)["runs"], 2, "{proposed}");
    let one = workspace.json("import study/b --outputs tail.total_x,moment.total_x -o one");
    assert_eq!(one["ids"], serde_json::json!(["b"]));
}

#[test]
fn files_are_tables_of_a_run_or_runs_of_their_own() {
    let workspace = Workspace::new();
    for (id, value) in RUNS {
        workspace.write(&format!("flat/{id}_load.csv"), "# gain = 4\nt,load\n0,1\n1,2\n");
        workspace.write(&format!("flat/{id}_force.csv"), format!("t,f\n0,1\n0.5,{value}\n1,3\n"));
        for name in ["numbered/§/r1.dat", "numbered/§/r2.dat", "named/§/steel.dat", "named/§/zinc.dat"] {
            foam(&workspace, &name.replace('§', id), &whole(value));
        }
    }
    workspace.text("import flat --outputs f --inputs load --scalars gain -o data");
    assert_eq!(workspace.read("data/outputs/f.csv"), CURVES);
    assert_eq!(workspace.read("data/scalars.csv"), "id,gain\na,4\nb,4\n");
    assert_eq!(workspace.json("import numbered --outputs total_x -o one")["ids"][1], "a/r2");
    workspace.refuses("import named --outputs total_x -o two", 1, "--file-per-run");
    assert_eq!(workspace.json("import named --outputs total_x --file-per-run -o two")["ids"][1], "a/zinc");
    workspace.write("flat/b_force.csv", "t,g\n0,1\n1,3\n");
    workspace.refuses(
        "import flat --outputs f --inputs load -o three",
        1,
        "b_force.csv: it has no column `f`",
    );
}

#[test]
fn reruns_replace_and_restarts_go_on() {
    let workspace = Workspace::new();
    let write = |id: &str, name: &str, rows: &[_]| {
        foam(&workspace, &format!("study/{id}/postProcessing/forces/{name}"), rows)
    };
    write("a", "0/force.dat", &whole("2")[..2]);
    write("a", "0.25/force.dat", &[]);
    write("a", "1/force.dat", &whole("2")[2..]);
    write("b", "0/force.dat", &[("0", "8")]);
    write("b", "0.5/force.dat", &[("0.5", "8"), ("1", "8")]);
    write("b", "0/force_0.dat", &whole("-7"));
    for (at, given) in ["study", "study/*/postProcessing/forces/*/force.dat"].into_iter().enumerate() {
        let (_, said) = workspace.run(&format!("import {given} --outputs total_x -o {at}"));
        assert_eq!(workspace.read(&format!("{at}/outputs/total_x.csv")), CURVES, "{said}");
        assert!(["force_0.dat", "0.25", "0.5"].iter().all(|part| said.contains(part)), "{said}");
    }
    workspace.refuses("import study/*/none.dat --outputs total_x -o data", 1, "no file matches");
}

#[test]
fn cases_are_appended_one_by_one_and_logs_are_called_by_their_endings() {
    let workspace = Workspace::new();
    workspace.write("design.csv", "id,k\n#1,1\n# old\nb,2\n");
    for (id, value) in RUNS {
        foam(&workspace, &format!("{id}/postProcessing/forces/0/force.dat"), &whole(value));
        workspace.text(&format!("import {id} --outputs total_x -o data --append"));
        workspace.write(&format!("logs/log.{id}"), LAYOUTS[LAYOUTS.len() - 1].2.replace('§', value));
    }
    assert_eq!(workspace.read("data/outputs/total_x.csv"), CURVES);
    assert_eq!(workspace.json("import logs --outputs Press -o press")["ids"][1], "log.b");
    foam(&workspace, "#1/postProcessing/forces/0/force.dat", &whole("2"));
    workspace.text("import #1 b --outputs total_x --parameters design.csv -o marked");
    assert_eq!(workspace.read("marked/scalars.csv"), "id,k\n'#1,1\nb,2\n");
}

#[test]
fn headings_with_parameters_are_runs() {
    let workspace = Workspace::new();
    let heads = [
        "q (Pa) @ t=0.1, A0=2",
        "Flux norm (W/m^2) @ t=0.1, A0=2",
        "q (Pa) @ t=0.1, A0=3 mm",
        "Flux norm (W/m^2) @ t=0.1, A0=3 mm",
    ];
    let rows = "0,7,1,4,1,4\n0.5,7,2,4,-7,4\n1,7,3,4,3,4\n";
    let forms = [
        format!("% X,Y,{}\n{rows}", heads.join(",")),
        format!("% X,Y,\"{}\"\n{rows}", heads.join("\",\"")),
        format!("% X;Y;{}\n{}", heads.join(";"), rows.replace(',', ";")),
        format!("% X     Y     {} \n{}", heads.join(" "), rows.replace(',', "     ")),
        format!("% X\tY\t{}\n{}", heads.join("\t"), rows.replace(',', "\t")),
    ];
    for (at, text) in forms.iter().enumerate() {
        workspace.write("export.txt", format!("% Model: beam.mph\n% Nodes: 3\n{text}"));
        let (_, said) =
            workspace.run(&format!("import export.txt --transposed --outputs q --scalars A0 -o {at}"));
        let data = fmtgp::Dataset::read(workspace.path(&at.to_string())).unwrap();
        assert_eq!(data.outputs().unwrap().values(), [1.0, 2.0, 3.0, 1.0, -7.0, 3.0], "{text}");
        assert_eq!(data.inputs()[0].values(), [2.0, 3.0]);
        assert!(said.contains("`Flux norm (W/m^2)`, `Y`"), "{said}");
    }
    assert_eq!(
        workspace.json("import export.txt --transposed --outputs q,fluxnorm --scalars t,A0 -o both")["runs"],
        2
    );
    workspace.refuses("import export.txt --outputs q -o data", 1, "--transposed");
    workspace.write("last.csv", "q @ A0=2,q @ A0=3,X\n1,1,0\n2,-7,0.5\n3,3,1\n");
    workspace.text("import last.csv --transposed --outputs q -o last");
    assert_eq!(workspace.curves("last/outputs/q.csv"), [1.0, 2.0, 3.0, 1.0, -7.0, 3.0]);
}

#[test]
fn an_id_may_stand_once_for_all_its_rows() {
    let workspace = Workspace::new();
    workspace.write("runs.csv", "id,time,force\na,0,1\n,0.5,2\n,1,3\nb,0,1\n,0.5,-7\n,1,3\n");
    for (at, file) in ["runs.csv", "runs.xlsx"].into_iter().enumerate() {
        workspace.write("runs.xlsx", include_bytes!("../files/workbooks/merged.xlsx"));
        workspace.text(&format!("import {file} --outputs force -o {at}"));
        assert_eq!(workspace.read(&format!("{at}/outputs/force.csv")), CURVES);
    }
    workspace.write("short.csv", "id,time,force\na,0,1\n,1,2\nb,0,3\n,1,4\nTotal,2,10\n");
    workspace.text("import short.csv --outputs force -o short");
    assert_eq!(workspace.read("short/outputs/force.csv"), "id,0,1\na,1,2\nb,3,4\n");
}

#[test]
fn a_unit_with_no_space_before_it_must_agree() {
    let workspace = Workspace::new();
    workspace.write("a.csv", "t,Capacity(Ah),V(in)\n0,1,1\n1,2,2\n");
    workspace.write("b.csv", "t,Capacity(mAh),V(in)\n0,1,1\n1,2,2\n");
    workspace.refuses("import a.csv b.csv --outputs Capacity -o data", 1, "one unit");
    workspace.refuses("import a.csv --outputs V -o data", 1, "no column `V`");
}
