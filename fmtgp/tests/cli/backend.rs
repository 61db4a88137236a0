//! `fmtgp check-backend`.

use serde_json::Value;

use crate::workspace::Workspace;

const PLANS: [&str; 7] = ["product", "cholesky", "eigen", "staircase", "holes", "state-space", "diagonal"];

fn assert_agrees(result: &Value) {
    let checks = result["checks"].as_array().unwrap();
    let mut plans = Vec::from_iter(checks.iter().map(|check| check["plan"].as_str().unwrap()));
    plans.dedup();
    assert!(plans == PLANS && result["agrees"] == true, "{result}");
    for check in checks {
        let [difference, own, other] =
            ["difference", "seconds", "reference_seconds"].map(|key| check[key].as_f64().unwrap());
        assert!(difference <= result["tolerance"].as_f64().unwrap() && own > 0.0 && other > 0.0, "{check}");
    }
}

#[test]
fn the_cpu_agrees_with_its_portable_kernels() {
    let workspace = Workspace::new();
    for shape in ["3x19x12", "1x1x1", "1x2x3"] {
        assert_agrees(&workspace.json(&format!("check-backend --shape {shape}")));
    }
    let text = workspace.text("check-backend --shape 2x9x5");
    assert!(PLANS.iter().all(|plan| text.contains(plan)) && text.ends_with("All plans agree.\n"), "{text}");
}

#[test]
fn a_shape_that_is_wrong_or_too_large_is_refused() {
    let workspace = Workspace::new();
    for shape in ["2x9", "2x0x5", "2x9x5x1", "many"] {
        workspace.refuses(&format!("check-backend --shape {shape}"), 2, "tasks, runs and points");
    }
    workspace.refuses("check-backend --shape 9999999999x9999999999x9999999999", 1, "`--shape` needs about");
}

#[cfg(all(feature = "cuda", target_os = "linux"))]
#[test]
fn a_device_passes_unless_its_values_drift() {
    use crate::stand_in::StandIn;

    let check = |machine: StandIn| {
        let (workspace, line) = (Workspace::new(), "check-backend --backend cuda --shape 2x9x12 --json");
        let output = workspace.command(line).envs(machine.environment()).output().unwrap();
        let (result, error) =
            (serde_json::from_slice(&output.stdout), String::from_utf8(output.stderr).unwrap());
        (output.status.code(), result.unwrap_or(Value::Null), error)
    };
    let (status, result, error) = check(StandIn::new());
    assert!(status == Some(0) && result["versions"]["nvrtc"] == "12.99", "{error}");
    assert_agrees(&result);

    let (status, result, error) = check(StandIn::new().with("FAIL", "drift"));
    assert!(
        status == Some(1) && result["agrees"] == false && error.contains("in product (apply), "),
        "{error}"
    );
    let (status, result, error) = check(StandIn::new().with("FAIL", "run"));
    assert!(
        status == Some(1) && result.is_null() && error.contains("fails at the plan `product`"),
        "{error}"
    );
}
