//! How much memory a run may use. Only Linux tells.

use std::path::Path;

/// The bytes that this computer, or this job on it, may use.
pub fn of_job() -> Option<f64> {
    under(Path::new("/"))
}

/// The bytes of address space that `ulimit -v` leaves this process, if it sets a limit.
pub fn of_process() -> Option<f64> {
    let limit = number_after(Path::new("/proc/self/limits"), "Max address space")?;
    Some(limit - 1024.0 * number_after(Path::new("/proc/self/status"), "VmSize:")?)
}

/// The number that follows `label` at the start of a line in a file.
fn number_after(path: &Path, label: &str) -> Option<f64> {
    std::fs::read_to_string(path)
        .ok()?
        .lines()
        .find_map(|line| line.strip_prefix(label)?.split_whitespace().next()?.parse().ok())
}

/// The least of the computer's memory and the limits of each control group that holds this process.
fn under(root: &Path) -> Option<f64> {
    let mut least = 1024.0 * number_after(&root.join("proc/meminfo"), "MemTotal:")?;
    let groups = std::fs::read_to_string(root.join("proc/self/cgroup")).unwrap_or_else(|_| "0::/".into());
    for line in groups.lines() {
        let (mount, file, group) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", group] => ("sys/fs/cgroup", "memory.max", group),
            [_, controllers, group] if controllers.split(',').any(|name| name == "memory") => {
                ("sys/fs/cgroup/memory", "memory.limit_in_bytes", group)
            }
            _ => continue,
        };
        for group in Path::new(group.trim_start_matches('/')).ancestors() {
            least = least.min(number_after(&root.join(mount).join(group).join(file), "").unwrap_or(least));
        }
    }
    Some(least)
}

#[test]
fn a_limit_on_any_group_above_the_process_counts() {
    let systems = [
        ("0::/slurm/job_7/step_0/task_0", "slurm/job_7/memory.max", "slurm/job_7/step_0/memory.max"),
        (
            "3:cpu:/\n2:memory:/slurm/job_7/step_0",
            "memory/slurm/job_7/memory.limit_in_bytes",
            "memory/memory.limit_in_bytes",
        ),
    ];
    for (groups, limited, unlimited) in systems {
        let root = tempfile::tempdir().unwrap();
        let write =
            |name: &str, text: &str| stagger_io::files::replace(&root.path().join(name), text).unwrap();
        write("proc/meminfo", "MemTotal:  1000 kB\n");
        write("proc/self/cgroup", groups);
        write(&format!("sys/fs/cgroup/{unlimited}"), "max\n");
        assert_eq!(under(root.path()), Some(1_024_000.0));
        write(&format!("sys/fs/cgroup/{limited}"), "5000\n");
        assert_eq!(under(root.path()), Some(5000.0));
    }
}
