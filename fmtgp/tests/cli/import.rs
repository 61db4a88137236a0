//! `fmtgp import` on the layouts of solvers and test rigs.

use crate::workspace::Workspace;

/// Files of one run, whose curve is 1, `Y`, 3 at 0, 0.5 and 1, with the name that takes it.
const ONE_RUN: &[(&str, &str, &str)] = &[
    (
        "OpenFOAM",
        "Cd",
        "# Force coefficients\n# liftDir : (0 0 1)\n#\n# Time  \tCm  \tCd  \tCl(f)\n0  \t9\t1\t9\n0.5  \t9\tY\t9\n1  \t9\t3\t9\n",
    ),
    (
        "OpenFOAM's vectors",
        "total_y",
        "# CofR : (0 0 0)\n#\n# Time \t(total_x total_y total_z)\t(viscous_x viscous_y viscous_z)\n0 \t(9 1 9)\t(9 9 9)\n0.5 \t(9 Y 9)\t(9 9 9)\n1 \t(9 3 9)\t(9 9 9)\n",
    ),
    (
        "OpenFOAM's nested vectors",
        "forces_viscous_x",
        "# Time forces(pressure viscous) moment(pressure viscous)\n0\t((9 9 9) (1 9 9)) ((9 9 9) (9 9 9))\n0.5\t((9 9 9) (Y 9 9)) ((9 9 9) (9 9 9))\n1\t((9 9 9) (3 9 9)) ((9 9 9) (9 9 9))\n",
    ),
    (
        "OpenFOAM's probes",
        "1",
        "# Probe 0 (0 0 0)\n# Probe 1 (1 0 0)\n#   Probe    0    1\n#    Time\n        0    9    1\n      0.5    9    Y\n        1    9    3\n",
    ),
    (
        "Abaqus",
        "RF2",
        "\n\n          X           U2        RF2   \n\n          0.      NoValue        1.\n   500.E-03           9.         Y\n          1.          9.         3.\n\n  MINIMUM             9.         1.\n   at X =             0.         0.\n",
    ),
    (
        "Abaqus's wrapped names",
        "RF:RF2PI:PART-1N:5",
        "\n                 U:U2 PI: PART-   RF:RF2 PI: PART-\n        X            1 N: 5            1 N: 5\n\n        0.             9.                1.\n        0.5            9.                Y\n        1.             9.                3.\n",
    ),
    (
        "Abaqus's appended reports",
        "RF2",
        "\n     X      U2\n\n     0.     9.\n     1.     9.\n\n     X      RF2\n\n     0.     1.\n     0.5    Y\n     1.     3.\n",
    ),
    (
        "Fluent",
        "drag",
        "\"drag-rfile\"\n\"Time Step\" \"drag etc..\"\n(\"Time Step\" \"drag\" \"flow-time\")\n0 1 0\n1 Y 0.5\n2 3 1\n",
    ),
    (
        "Fluent, restarted and then stopped",
        "drag",
        "(\"Time Step\" \"drag\" \"flow-time\")\n0 1 0\n1 9 0.5\n(\"Time Step\" \"drag\" \"flow-time\")\n1 Y 0.5\n2 3 1\n3 4",
    ),
    (
        "OpenModelica",
        "der(x[1,2])",
        "\"time\",\"x\",\"der(x[1,2])\",\n0,9,1,\n0.5,9,8,\n0.5,9,Y,\n1,9,3,\n1,9,3,\n",
    ),
    (
        "a rig with decimal commas",
        "Kraft",
        "Prüfer;A\nBreite;12,5;mm\n\nZeit;Weg;Kraft\ns;mm;kN\n0,0;9;1,0\n0,5;9;Y\n1,0;9;3,0\n",
    ),
    (
        "a rig with a table of results",
        "Force",
        "Results Table 1\n,Width,Thickness,Modulus\n,(mm),(mm),(MPa)\n\"1\",\"12.5\",\"3\",\"70\"\n\n,Time,Force\n,(s),(kN)\n,\"0.0\",\"1\"\n,\"0.5\",\"Y\"\n,\"1.0\",\"3\"\n",
    ),
    (
        "a rig that repeats its header",
        "AxialForce",
        "Data Acquisition\tTime:\t0.5\tSec\nTime\tAxial Force\nSec\tN\n0\t1\n0.5\tY\n\nData Acquisition\tTime:\t1\tSec\nTime\tAxial Force\nSec\tN\n1\t3\n",
    ),
    (
        "a logger",
        "force",
        "Sample,Date,Time,force [N]\n1,13.03.2025,23:59:59.5,1\n2,14.03.2025,00:00:00,Y\n3,14.03.2025,00:00:00.5,3\n",
    ),
    (
        "COMSOL's text",
        "Displacementfield",
        "% Model:  beam.mph\n% Time (s)       Displacement field, (mm) Stress (Pa)\n0                1                        9\n0.5              Y                        9\n1                3                        9\n",
    ),
    (
        "ngspice",
        "v(out)",
        "Transient Analysis\n----------\nIndex   time            v(out)\n----------\n0\t0.0e+00\t1\t\n1\t5.0e-01\tY\t\n\x0c\nIndex   time            v(out)\n----------\n2\t1.0e+00\t3\t\n",
    ),
    (
        "Xyce",
        "V(1)",
        "Index   TIME   V(1)\n0   0.0   1\n1   0.5   Y\n2   1.0   3\nEnd of Xyce(TM) Simulation\n",
    ),
    (
        "OpenFOAM's vectors without brackets",
        "total_y",
        "# Time \ttotal_x total_y total_z\tviscous_x viscous_y viscous_z\n0 \t9 1 9\t9 9 9\n0.5 \t9 Y 9\t9 9 9\n1 \t9 3 9\t9 9 9\n",
    ),
    (
        "Fluent's XY plot",
        "Velocity",
        "(title \"Velocity\")\n(labels \"Position\" \"Velocity\")\n\n((xy/key/label \"line-1\")\n0\t1\n0.5\tY\n1\t3\n)\n",
    ),
    (
        "Tecplot",
        "CL",
        "TITLE = \"h\"\nVARIABLES = \"Time\", \"CL\", \"CD\"\nZONE T=\"a\", I=3\n0 1 9\n0.5 Y 9\n1 3 9\n",
    ),
    ("SU2", "CL", "\"Time_Iter\", \"Cur_Time\", \"CL\"\n 0, 0.0, 1\n 1, 0.5, Y\n 2, 1.0, 3\n"),
    ("LabVIEW", "F", "Channels\t1\t\n***End_of_Header***\t\t\nX_Value\tF\tComment\n0\t1\n0.5\tY\n1\t3\n"),
    (
        "columns that touch",
        "f",
        " time g h f\n 0.0E+00-9.0E+00-9.0E+00 1\n 5.0E-01 0.15-102-9.0 Y\n 1.0E+00 9.0 9.0 3\n",
    ),
    ("stopped within a number", "f", "time,f,g\n0,1,9.0e-03\n0.5,Y,9.0e-03\n1,3,9.0e-03\n1.5,4,9.0"),
    ("Unix seconds", "f", "timestamp,f\n1741910340,1\n1741910340.5,Y\n1741910341,3\n"),
    ("a wall clock", "f", "Time_Iter,Time(sec),Cur_Time,f\n0,0.31,0,1\n1,0.22,0.5,Y\n2,0.27,1,3\n"),
    ("a wall clock that falls", "f", "Time(sec),Cur_Time,f\n0.31,0,1\n0.28,0.5,Y\n0.27,1,3\n"),
    ("rows in no order", "f", "index,time,f\n1,0.5,Y\n2,1,3\n3,0,1\n"),
    ("a line along y", "f", "Step,x,f\n0,7,1\n0.5,7,Y\n1,7,3\n"),
    ("the 24th hour", "f", "time,f\n2025-03-31 23:59:59.5,1\n2025-03-31 24:00,Y\n2025-04-01 00:00:00.5,3\n"),
    ("no header", "2", "0 1\n0.5 Y\n1 3\n"),
    ("rows from last to first", "force", "strain,force\n1,3\n0.5,Y\n0,1\n"),
];

const CURVES: &str = "id,0,0.5,1\na,1,2,3\nb,1,-7,3\n";

fn only_output(workspace: &Workspace, folder: &str) -> String {
    let files: Vec<_> = workspace.files(&format!("{folder}/outputs")).into_values().collect();
    assert_eq!(files.len(), 1);
    String::from_utf8(files.concat()).unwrap()
}

#[test]
fn a_file_per_run_in_each_layout() {
    let workspace = Workspace::new();
    for (at, (layout, name, text)) in ONE_RUN.iter().enumerate() {
        for (id, value) in [("a", "2"), ("b", "-7")] {
            workspace.write(
                &format!("{id}/post/0/out.dat"),
                text.replace("Y\n", &format!("{value}\n"))
                    .replace("Y\t", &format!("{value}\t"))
                    .replace("Y ", &format!("{value} "))
                    .replace("Y,", &format!("{value},"))
                    .replace("Y\"", &format!("{value}\"")),
            );
        }
        workspace.text(&format!("import a/post/0/out.dat b/post/0/out.dat --outputs {name} -o {at}"));
        assert_eq!(only_output(&workspace, &at.to_string()), CURVES, "{layout}");
    }
}

#[test]
fn a_file_of_all_runs_in_each_layout() {
    let layouts = [
        (
            "Dakota",
            "",
            "%eval_id interface gain t f_0 f_0.5 f_1\n1 NO_ID 4700 1 1 2 3\n2 NO_ID 0.002 1 1 -7 3\n3 NO_ID 5 1 nan nan nan\n",
        ),
        (
            "COMSOL",
            "",
            "% Model,beam.mph\n% gain (N),Time (s),f (N)\n4700,0,1\n4700,0.5,2\n4700,1,3\n0.002,0,1\n0.002,0.5,-7\n0.002,1,3\n",
        ),
        (
            "COMSOL, by time",
            "",
            "% Time (s)   gain   f (N)\n0 4700 1\n0 0.002 1\n0.5 4700 2\n0.5 0.002 -7\n1 4700 3\n1 0.002 3\n",
        ),
        (
            "LTspice",
            "",
            "time\tf\nStep Information: Gain=4.7K C=1n  (Run: 1/2)\n0\t1\n0.5\t2\n1\t3\nStep Information: Gain=2m C=1n  (Run: 2/2)\n0\t1\n0.5\t-7\n1\t3\n",
        ),
        (
            "keys between tables",
            "",
            "# gain = 4700 N\n# t f\n0 1\n0.5 2\n1 3\n\n# gain = 2e-3 N\n0 1\n0.5 -7\n1 3\n",
        ),
        (
            "a scalar in the first row only",
            "",
            "run,gain,time,f\n1,4700,0,1\n,,0.5,2\n,,1,3\n2,0.002,0,1\n,,0.5,-7\n,,1,3\n",
        ),
        ("a column per run", "--transposed --parameters design.csv", "time;1;2\n0;1;1\n0,5;2;-7\n1;3;3\n"),
        (
            "a pair of columns per run",
            "--transposed --parameters design.csv",
            "time,1,time,2\n0,1,1,3\n0.5,2,0.5,-7\n1,3,0,1\n",
        ),
    ];
    let workspace = Workspace::new();
    workspace.write("design.csv", "case,gain,other\n2,0.002,0\n1,4700,0\n");
    for (at, (layout, flags, text)) in layouts.into_iter().enumerate() {
        workspace.write("all.txt", text);
        workspace.text(&format!("import all.txt --outputs f --scalars gain {flags} -o {at}"));
        assert_eq!(only_output(&workspace, &at.to_string()), "id,0,0.5,1\n1,1,2,3\n2,1,-7,3\n", "{layout}");
        assert_eq!(workspace.read(&format!("{at}/scalars.csv")), "id,gain\n1,4700\n2,0.002\n", "{layout}");
    }
}

#[test]
fn keys_above_the_table_are_scalars() {
    let workspace = Workspace::new();
    let preambles = [
        "Width;12,5;mm",
        "Width [mm]:;12,5",
        "\"Width\";\"mm\";12,5",
        "Width: 12,5 mm",
        "# width = 12,5mm",
        "Width;Thickness;Length\n(mm);(mm);(mm)\n12,5;3;80",
    ];
    for (at, preamble) in preambles.into_iter().enumerate() {
        workspace.write("a.csv", format!("Grade;316L\n{preamble}\n\nTime;F\n0;1\n0,5;2\n1;3\n"));
        workspace.text(&format!("import a.csv --outputs F --scalars Width,Grade -o {at}"));
        assert_eq!(
            workspace.read(&format!("{at}/scalars.csv")),
            "id,Width,Grade\na,12.5,316L\n",
            "{preamble}"
        );
    }
}

#[test]
fn runs_have_their_own_steps_and_failed_ones_are_named() {
    let workspace = Workspace::new();
    workspace.write("runs/job_10/0/f.dat", "# Time load f\n0 0 0\n2 1 20\n");
    workspace.write("runs/job_10/2/f.dat", "# Time load f\n4 1 40\n");
    workspace.write("runs/job_2/0/f.dat", "# Time load f\n0 0 0\n1 1 10\n3 1 30\n");
    workspace.write("runs/job_3/0/f.dat", "");
    workspace.write("runs/job_4/0/f.dat", "Operator A\nGain 4\nTime load f\n");
    workspace.write("runs/design.csv", "id,gain\n2,0.2\n3,\n4,0.4\n10,1\n");
    let (text, notices) = workspace.run("import runs --outputs f --parameters runs/design.csv -o data");
    assert_eq!(only_output(&workspace, "data"), "id,0,1,2,3,4\njob_2,0,10,20,30,\njob_10,0,10,20,30,40\n");
    assert_eq!(workspace.read("data/scalars.csv"), "id,gain\njob_2,0.2\njob_10,1\n");
    assert!(text.contains("Left out: job_3, job_4") && text.contains("`Time`"), "{text}");
    assert!(
        ["job_3/0/f.dat", "restart", "interpolated"].iter().all(|part| notices.contains(part)),
        "{notices}"
    );
    workspace.refuses(
        "import runs --inputs load --parameters runs/design.csv -o data",
        1,
        "`job_2` goes from 0.0 to 3.0",
    );
}

#[test]
fn a_later_import_adds_to_the_folder() {
    let workspace = Workspace::new();
    workspace.write("force.csv", "t,a,b\n0,1,1\n0.5,2,-7\n1,3,3\n");
    workspace.write("load.csv", "t,c,b,a\n0,9,1,1\n0.5,9,-7,2\n1,9,3,3\n");
    workspace.write("one.csv", "id,k\na,1\nb,2\n");
    workspace.write("two.csv", "id,m\nb,4\na,3\n");
    workspace.text("import force.csv --transposed --outputs force -o data");
    workspace.refuses("fit data -o model", 1, "--inputs");
    assert_eq!(workspace.json("import load.csv --transposed --inputs load -o data")["left_out"][0], "c");
    assert_eq!(workspace.read("data/inputs/load.csv"), CURVES);
    workspace.text("import force.csv --transposed --outputs force --parameters one.csv -o data");
    workspace.text("import force.csv --transposed --outputs force --parameters two.csv -o data");
    assert_eq!(workspace.read("data/scalars.csv"), "id,k,m\na,1,3\nb,2,4\n");
    assert_eq!(fmtgp::Dataset::read(workspace.path("data")).unwrap().inputs().len(), 3);
    workspace.refuses("import load.csv --transposed --outputs other -o data", 1, "lacks the new run `c`");
}

#[test]
fn what_could_be_misread_is_refused_and_nothing_is_written() {
    let workspace = Workspace::new();
    workspace.write("a.csv", "time,f (kN),g\n0,1,5\n1,2,6\n2,3,5\n");
    for (text, flags, cause) in [
        (
            "time,f (kN),g\n0,1,5\n1,2,6\n",
            "--outputs force",
            "no column `force`; its columns are `time`, `f (kN)`, `g`",
        ),
        ("time,f (N),g\n0,1,5\n1,2,6\n", "--outputs f", "one unit"),
        ("time,f,g\n0,1,5\n1,#DIV/0!,6\n2,3,4\n", "--outputs f", "row 3, column 2"),
        ("time,f,g\n0,1,5\n1x,2,6\n2,3,4\n", "--outputs f", "row 3"),
        ("time,f,g\n#REF!,1,5\n1,2,6\n2,3,4\n", "--outputs f", "row 2"),
        ("time f g\n0 1 5\n1 (2) 6\n", "--outputs f", "`(2)`"),
        ("time,f,g\n0,1,5\n1,2\n2,3,4\n", "--outputs f", "row 3, column 3"),
        ("time,f,g\n0,1,5\n,2,3\n2,3,4\n", "--outputs f", "row 3, column 1"),
        ("time f g\n0 1?5\n1 2 6\n2 3 4\n", "--outputs f", "row 2"),
        ("strain,f\n%,N\n0,1\n1,2\n", "--outputs f", "`strain (%)`"),
        ("time,f\n2025-03-13 23:59,#REF!\n2025-03-14 00:00,2\n2025-03-14 00:01,3\n", "--outputs f", "row 2"),
        ("time,f\n2025-02-28 23:00,1\n2025-02-30 00:00,2\n2025-03-01 01:00,3\n", "--outputs f", "row 3"),
        ("time,f,g\n0.31,1,5\n0.22,2,6\n0.28,3,5\n0.21,4,5\n", "--outputs f", "`--along`"),
        ("time,f,f\n0,1,5\n1,2,6\n", "--outputs f", "column 2"),
        ("time,f,g\n0,1,5\n1,2,6\n", "--outputs f --scalars g", "`--inputs`"),
        ("time,f,g\n0,1,0\n1,2,2\n2,3,1\n3,4,0\n", "--outputs f --along g", "rises and falls"),
    ] {
        workspace.write("b.csv", text);
        workspace.refuses(&format!("import a.csv b.csv {flags} -o data"), 1, cause);
    }
    workspace.refuses("import a.csv a.csv --outputs f -o data", 1, "both give the run");
    workspace.refuses("import a.csv --outputs f", 1, "-o");
}

#[test]
fn with_no_columns_named_it_proposes_a_command_that_works_and_fit_points_to_it() {
    let workspace = Workspace::new();
    for run in 1..=4 {
        workspace.write(&format!("runs/r{run}/force.out"), ONE_RUN[7].2.replace('Y', "2"));
    }
    workspace.write(
        "sweep.csv",
        (0..20).fold("% gain,Time (s),f (N)\n".to_owned(), |text, row| {
            text + &format!("{},{},{row}\n", row / 10, row % 10)
        }),
    );
    workspace.write(
        "dakota.dat",
        "%eval_id interface x f_1 f_2 f_3 f_4 f_5\n1 NO_ID 3 1 2 3 4 5\n2 NO_ID 4 2 3 4 5 6\n",
    );
    workspace.write("force.csv", "time,r1,r2,r3,r4,r5\n0,1,2,3,4,5\n1,2,3,4,5,6\n");
    for (given, flags, runs, cause) in [
        ("runs", "--outputs drag", 4, "a row for each `flow-time`"),
        ("sweep.csv", "--scalars gain --outputs f", 2, "sweep"),
        ("dakota.dat", "--scalars x --outputs f", 2, "a row for each run"),
        ("force.csv", "--transposed --outputs force", 5, "a column for each run"),
    ] {
        let command = format!("import {given} {flags} -o data{runs}{}", given.len());
        let listed = workspace.json(&command.replace(flags, ""));
        assert_eq!(listed["command"], format!("fmtgp {command}"));
        assert_eq!(workspace.json(&command)["runs"], runs);
        workspace.refuses(&format!("fit {given} -o model"), 1, "`fmtgp import`");
        workspace.refuses(&format!("fit {given} -o model"), 1, cause);
    }
    workspace.write("train/outputs/stress.csv", workspace.read("sweep.csv"));
    workspace.refuses("fit train -o model", 1, "fmtgp import");
}

#[test]
fn no_row_of_numbers_goes_unnamed() {
    let workspace = Workspace::new();
    for (at, ids) in
        [["#1", "*2", "%3", "!4"], ["1", "2", "#3", "4"], ["A1", "A2", "/3", "#4"]].into_iter().enumerate()
    {
        let rows = ids.map(|id| format!("{id},5,1,2\n")).concat();
        workspace.write("all.csv", format!("id,gain,f_1,f_2\n{rows}# old,5,1,2\nTotal,20,4,8\n"));
        let printed = workspace.json(&format!("import all.csv --scalars gain --outputs f -o {at}"));
        assert_eq!(printed["ids"], serde_json::json!(ids));
        assert!(
            ["starts with `#`", "`Total`"].iter().all(|part| printed["notices"].to_string().contains(part)),
            "{printed}"
        );
        assert_eq!(fmtgp::Dataset::read(workspace.path(&at.to_string())).unwrap().ids(), ids);
    }
    workspace.write("one.csv", "time,f\n0,1\n#0.5,2\n1,3\n");
    assert!(workspace.run("import one.csv --outputs f -o one").1.contains("`#0.5,2`"));
}
