#include "test/rig/guest.hpp"

#include <fmt/format.h>

namespace nas::test {
namespace {

namespace fs = std::filesystem;

fs::path make_disk(const fs::path& image) {
  run({"mkfs.ext4", "-q", "-I", "256", "-E", "lazy_journal_init=1", image, "2G"}).must();
  return image;
}

}  // namespace

Guest::Guest(std::optional<fs::path> disk) : disk_(std::move(disk)) {
  require_sandbox();
  static unsigned guests = 0;
  const unsigned number = guests++ % 250 + 1;
  device_ = fmt::format("guest{}", number);
  network_ = fmt::format("10.77.{}", number);
  shell(fmt::format("ip tuntap add {0} mode tap; ip address add {1}.1/24 dev {0}; ip link set {0} up",
                    device_, network_))
      .must();
  fs::permissions(folder(), fs::perms{0755});
  fs::copy_file(RIG_FOLDER "/guest_init", folder() / "init");
  fs::copy_file(GUEST_PRELOAD, folder() / "preload.so");  // LD_PRELOAD cannot name a path with spaces.
  boot();
}

Guest::~Guest() {
  kernel_.reset();
  test::run({"ip", "link", "delete", device_});
}

void Guest::boot() {
  const auto home = folder().string();
  // The kernel polls its console, which it can do to a pipe but not to a file.
  Command command{"bash", "-c", "exec \"$@\" > >(cat) 2>&1", "-"};
  command.insert(command.end(),
                 {"env", "LD_PRELOAD=" + home + "/preload.so", "linux.uml", "mem=768M", "quiet", "con=null"});
  command.insert(command.end(), {"con0=null,fd:1", "rootfstype=hostfs", "rootflags=/", "ro"});
  command.insert(command.end(),
                 {"init=" + home + "/init", "uml_dir=" + home, "home=" + home, "network=" + network_});
  command.push_back(
      fmt::format("vec0:transport=tap,ifname={},depth=128,gro=1,mac=02:00:00:00:00:02", device_));
  if (disk_) command.push_back("ubd0=" + disk_->string());
  kernel_.emplace(command);
  kernel_->wait_for_output("guest is up");
}

void Guest::restart() {
  kernel_.reset();
  // The old kernel's threads hold the tap device and the disk until the last has ended.
  wait_until("the guest has let go of its devices", [this] {
    return test::run({"ip", "link", "show", device_}).must().find("NO-CARRIER") != std::string::npos;
  });
  for (; jobs_ > 0; --jobs_) {
    for (const char* suffix : {"", ".status"}) fs::remove(file_of(Job{jobs_}, suffix));
  }
  boot();
}

fs::path Guest::file_of(Job job, std::string_view suffix) const {
  return folder() / fmt::format("job-{}{}", raw(job), suffix);
}

Guest::Job Guest::start(const std::string& code) {
  const Job job{++jobs_};
  write_file(file_of(job, ".new"), code + "\n");
  fs::rename(file_of(job, ".new"), file_of(job));
  return job;
}

bool Guest::has_ended(Job job) {
  if (!kernel_->running()) throw std::runtime_error("the guest crashed:\n" + kernel_->output());
  const auto status = file_of(job, ".status");
  return fs::exists(status) && read_file(status).ends_with('\n');
}

Finished Guest::wait(Job job, Duration timeout) {
  wait_until("the guest has run: " + read_file(file_of(job)), [&] { return has_ended(job); }, timeout);
  return {.status = std::stoi(read_file(file_of(job, ".status"))),
          .output = read_file(file_of(job, ".output")),
          .errors = read_file(file_of(job, ".errors"))};
}

Finished Guest::run(const std::string& code, Duration timeout) { return wait(start(code), timeout); }

KernelServer::KernelServer() : guest_(make_disk(home_.path() / "disk")) { serve(); }

void KernelServer::serve() {
  guest_
      .run(fmt::format(R"(
        modprobe --dirname /run nfsd
        mkdir {0}
        mount -o acl,noinit_itable /dev/ubda {0}
        rm -rf {0}/lost+found
        mount -t nfsd nfsd /proc/fs/nfsd
        : >/var/lib/nfs/etab >/var/lib/nfs/rmtab
        # Debian has the server replace the groups that a client sends.
        mount --bind /dev/null /etc/nfs.conf
        exportfs -o rw,no_root_squash,no_subtree_check,fsid=1 10.77.0.0/16:{0}
        rpc.mountd --port 20048 --no-nfs-version 4
        rpc.nfsd --no-nfs-version 4 8)",
                       folder))
      .must();
}

void KernelServer::restart() {
  guest_.restart();
  serve();
}

}  // namespace nas::test
