//! Every example, on a small mesh.

use crate::harness::{Sandbox, Series, assert_close, project};

fn example(name: &str, settings: &[&str]) -> Series {
    Sandbox::new().run(&project(&format!("examples/{name}.mcs")), settings)
}

#[test]
fn the_quench_twins_more_finely_for_a_smaller_l_e() {
    let [fine, coarse] = ["l_e=2", "l_e=6"].map(|l_e| example("quench", &["n=32", l_e]));
    assert!(fine.last("wall_density") > 1.3 * coarse.last("wall_density"));
    assert!(fine.last("energy") < 0.6 * fine.at("energy", 0.0));
}

#[test]
fn the_outflux_drains_at_its_rate_and_leaves_twins() {
    let series = example("outflux", &["n=24", "l_e=4"]);
    assert_close(series.last("total_c"), 1e-4 * 0.2, 1e-11);
    assert!(series.last("wall_density") > 30.0);
}

#[test]
fn the_3d_outflux_forms_all_three_variants() {
    // So coarse a mesh may lose one again before the end.
    let series = example("outflux_3d", &["n=10"]);
    assert!(
        ["variant_1", "variant_2", "variant_3"]
            .iter()
            .all(|share| series.column(share).iter().any(|&part| part > 0.05))
    );
}

#[test]
fn the_ternary_alloy_separates_and_keeps_each_species() {
    let series = example("ternary", &["n=32"]);
    assert!(series.last("purest") > 0.75);
    ["total_a", "total_b"].into_iter().for_each(|total| assert_close(series.last(total), series.at(total, 0.0), 1e-12));
}

#[test]
fn a_drop_reaches_youngs_angle() {
    for degrees in [45.0, 110.0] {
        let angle = example("wetting_drop", &[&format!("degrees={degrees}")]).last("angle");
        assert!((angle - degrees).abs() < 1.0, "{angle}");
    }
}

#[test]
fn pfhub_1_and_2_start_at_the_stated_energy_and_follow_the_communitys() {
    assert_close(example("pfhub/1b", &["n=64", "end=20"]).last("energy"), 211.3, 0.025);
    assert_close(example("pfhub/1a", &["n=64", "end=1"]).last("total_c"), 20100.91076, 1e-8);
    let ripening = example("pfhub/2b", &["n=64", "end=1"]);
    assert_close(ripening.at("energy", 0.0), 9023.647, 1e-3);
    assert_close(ripening.last("energy"), 3492.0, 0.02);
}

#[test]
fn pfhub_4a_stores_nearly_the_sharp_precipitates_elastic_energy() {
    assert_close(example("pfhub/4a", &["n=96", "end=1"]).last("elastic"), 3.245, 0.1);
}

#[test]
fn pfhub_7a_meets_its_exact_solution() {
    assert!(example("pfhub/7a", &["n=96", "end=1", "step=0.05"]).last("error") < 5e-3);
}

#[test]
fn pfhub_8a_shrinks_below_the_critical_radius_and_grows_above_it() {
    for (ratio, start, grows) in [("ratio=0.99", 0.00821417, false), ("ratio=1.01", 0.00852837, true)] {
        let series = example("pfhub/8a", &[ratio]);
        assert_close(series.at("solid", 0.0), start, 1e-5);
        assert!(if grows { series.last("solid") > 2.0 * start } else { series.last("solid") < 0.5 * start });
    }
}
