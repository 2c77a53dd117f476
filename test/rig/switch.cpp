#include "test/rig/switch.hpp"

#include <csignal>

#include <boost/json/parse.hpp>
#include <fmt/format.h>

namespace nas::test {

std::filesystem::path program() {
  return std::filesystem::read_symlink("/proc/self/exe").replace_filename("nas-switch");
}

Switch::Switch(const std::string& config) {
  configure(config);
  start();
}

Switch::~Switch() {
  if (std::uncaught_exceptions() > 0) fmt::print(stderr, "The switch said:\n{}", diagnostics());
}

void Switch::configure(const std::string& config) {
  std::string text = "\n" + config + "\n";
  const auto has = [&](std::string_view key) { return text.find(fmt::format("\n{}:", key)) != text.npos; };
  const auto add = [&](std::string_view key, std::string_view value) {
    if (!has(key)) text += fmt::format("{}: {}\n", key, value);
  };
  const auto* address = in_sandbox() ? "0.0.0.0" : "127.0.0.1";
  const auto webdav = has("webdav") ? fmt::format(", webdav: '{}:{}'", address, webdav_port_) : "";
  add("listen", fmt::format("{{nfs: '{}:{}'{}}}", address, nfs_port_, webdav));
  add("state_dir", "state");
  add("portmap", "off");
  add("access",
      "[{clients: [127.0.0.0/8, 10.77.0.0/16], mode: rw, root_squash: false, secure_ports: false}]");
  write_file(folder() / "switch.yaml", text.substr(1));
}

void Switch::start() {
  process_.emplace(command({"serve"}));
  process_->wait_for_output("ready");
}

void Switch::kill() {
  if (!process_) return;
  process_->kill();
  earlier_diagnostics_ = diagnostics();
  process_.reset();
}

Finished Switch::stop() {
  process_->signal(SIGTERM);
  auto finished = process_->wait();
  kill();
  return finished;
}

void Switch::restart() {
  kill();
  start();
}

Command Switch::command(const Command& arguments) const {
  Command words{program_};
  words.insert(words.end(), arguments.begin(), arguments.end());
  words.insert(words.end(), {"-c", folder() / "switch.yaml"});
  return words;
}

Finished Switch::run(const Command& arguments, Duration timeout) const {
  return test::run(command(arguments), timeout);
}

boost::json::value Switch::json(Command arguments, Duration timeout) const {
  arguments.emplace_back("--json");
  return boost::json::parse(run(arguments, timeout).must());
}

std::string Switch::url(std::string_view path) const {
  return fmt::format("nfs://127.0.0.1{0}?nfsport={1}&mountport={1}", path, nfs_port_);
}

std::string Switch::mount_command(std::string_view mount_point, std::string_view options) const {
  return fmt::format("mkdir -p {0}; mount -t nfs -o vers=3,port={1},mountport={1},proto=tcp,{2} {3}:/ {0}\n",
                     shell_word(mount_point), nfs_port_, options, host_address);
}

std::string Switch::diagnostics() const {
  return earlier_diagnostics_ + (process_ ? process_->errors() : "");
}

}  // namespace nas::test
