//! Records in the binary where PETSc and its MPI are, so that it starts without `LD_LIBRARY_PATH`.

fn main() {
    println!("cargo::rerun-if-changed=cli/build.rs");
    let paths = std::env::var("DEP_MCS_PETSC_RPATH").unwrap_or_default();
    for path in paths.split(':').filter(|path| !path.is_empty()) {
        println!("cargo::rustc-link-arg=-Wl,-rpath,{path}");
    }
}
