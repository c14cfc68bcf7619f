pub(super) fn run(_: &std::path::Path, _: &super::Output) -> anyhow::Result<()> {
    Ok(())
}
