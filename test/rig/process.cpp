#include "test/rig/process.hpp"

#include <csignal>
#include <cstring>
#include <fstream>
#include <sstream>
#include <thread>

#include <fcntl.h>
#include <fmt/format.h>
#include <spawn.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

namespace nas::test {
namespace {

using namespace std::chrono_literals;

int make_capture() {
  const int capture = memfd_create("capture", MFD_CLOEXEC);
  if (capture < 0) throw std::system_error(errno, std::generic_category(), "memfd_create");
  fcntl(capture, F_SETFL, O_APPEND);
  return capture;
}

std::string read_capture(int capture) { return read_file(fmt::format("/proc/self/fd/{}", capture)); }

bool comes_true(const std::function<bool()>& condition, Duration timeout) {
  const auto deadline = std::chrono::steady_clock::now() + timeout;
  for (Duration pause = 1ms; !condition(); pause = std::min<Duration>(pause * 2, 20ms)) {
    if (std::chrono::steady_clock::now() > deadline) return false;
    std::this_thread::sleep_for(pause);
  }
  return true;
}

}  // namespace

std::string Finished::must() const {
  if (status != 0) throw std::runtime_error(fmt::format("exit status {}\n{}{}", status, output, errors));
  return output;
}

Process::Process(const Command& command, const std::filesystem::path& folder)
    : name_(fmt::format("{}", fmt::join(command, " "))), output_(make_capture()), errors_(make_capture()) {
  std::vector<char*> arguments;
  for (const auto& word : command) arguments.push_back(const_cast<char*>(word.c_str()));
  arguments.push_back(nullptr);

  posix_spawn_file_actions_t files;
  posix_spawn_file_actions_init(&files);
  posix_spawn_file_actions_addopen(&files, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
  posix_spawn_file_actions_adddup2(&files, output_, STDOUT_FILENO);
  posix_spawn_file_actions_adddup2(&files, errors_, STDERR_FILENO);
  posix_spawn_file_actions_addclosefrom_np(&files, STDERR_FILENO + 1);
  posix_spawn_file_actions_addchdir_np(&files, folder.c_str());

  sigset_t all_signals;
  sigfillset(&all_signals);
  posix_spawnattr_t attributes;
  posix_spawnattr_init(&attributes);
  posix_spawnattr_setsigdefault(&attributes, &all_signals);
  posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSID | POSIX_SPAWN_SETSIGDEF);

  const int error = posix_spawnp(&id_, arguments[0], &files, &attributes, arguments.data(), environ);
  posix_spawnattr_destroy(&attributes);
  posix_spawn_file_actions_destroy(&files);
  if (error == 0) return;
  close(output_);
  close(errors_);
  throw std::system_error(error, std::generic_category(), "cannot start " + name_);
}

Process::~Process() {
  kill();
  close(output_);
  close(errors_);
}

bool Process::running() {
  int status = 0;
  if (!status_ && waitpid(id_, &status, WNOHANG) == id_) {
    status_ = WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
  }
  return !status_;
}

void Process::signal(int number) {
  if (running()) ::kill(id_, number);
}

void Process::kill() {
  if (!running()) return;
  ::kill(-id_, SIGKILL);
  comes_true([this] { return !running(); }, default_timeout);
}

Finished Process::wait(Duration timeout) {
  if (!comes_true([this] { return !running(); }, timeout)) {
    throw std::runtime_error(fmt::format("{} did not end\n{}{}", name_, output(), errors()));
  }
  return {*status_, output(), errors()};
}

void Process::wait_for_output(std::string_view text, Duration timeout) {
  const auto printed = [&] { return output().find(text) != std::string::npos; };
  comes_true([&] { return printed() || !running(); }, timeout);
  if (!printed()) {
    throw std::runtime_error(fmt::format("{} did not print \"{}\"\n{}{}", name_, text, output(), errors()));
  }
}

std::string Process::output() const { return read_capture(output_); }
std::string Process::errors() const { return read_capture(errors_); }

Finished run(const Command& command, Duration timeout) { return Process(command).wait(timeout); }

Finished shell(const std::string& code, Duration timeout) {
  return run({"bash", "-e", "-o", "pipefail", "-c", code}, timeout);
}

std::string shell_word(std::string_view text) {
  std::string word = "'";
  for (const char letter : text) word += letter == '\'' ? std::string("'\\''") : std::string(1, letter);
  return word + "'";
}

void wait_until(std::string_view what, const std::function<bool()>& condition, Duration timeout) {
  if (!comes_true(condition, timeout)) throw std::runtime_error(fmt::format("waited in vain until {}", what));
}

std::string read_file(const std::filesystem::path& file) {
  const std::ifstream stream(file, std::ios::binary);
  if (!stream) throw std::runtime_error("cannot read " + file.string());
  std::ostringstream content;
  content << stream.rdbuf();
  return std::move(content).str();
}

void write_file(const std::filesystem::path& file, std::string_view content) {
  std::ofstream stream(file, std::ios::binary);
  if (!(stream << content << std::flush)) throw std::runtime_error("cannot write " + file.string());
}

}  // namespace nas::test
