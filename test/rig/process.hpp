#pragma once

#include <chrono>
#include <filesystem>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include <sys/types.h>

#include "nas_switch/base/units.hpp"

// Everything in the rig throws when it fails.

namespace nas::test {

using Command = std::vector<std::string>;

// This is generous, since tests share the machine.
inline constexpr Duration default_timeout = std::chrono::seconds(120);

struct Finished {
  int status = 0;  // As a shell gives it: 128 plus the number of a fatal signal.
  std::string output;
  std::string errors;

  // Returns the output if the status is 0, and throws otherwise.
  std::string must() const;
};

// A child process in a process group of its own. The group is killed when the object is destroyed.
class Process {
 public:
  explicit Process(const Command& command, const std::filesystem::path& folder = ".");
  Process(const Process&) = delete;
  Process& operator=(const Process&) = delete;
  ~Process();

  pid_t id() const { return id_; }
  bool running();
  void signal(int number);
  void kill();
  Finished wait(Duration timeout = default_timeout);

  // Waits for `text` on standard output.
  void wait_for_output(std::string_view text, Duration timeout = default_timeout);

  // What it has written so far.
  std::string output() const;
  std::string errors() const;

  // The resources that it has used so far.
  Bytes peak_memory() const;
  Duration processor_time() const;
  Duration busiest_thread_time() const;

 private:
  std::string name_;
  int output_;
  int errors_;
  pid_t id_ = 0;
  std::optional<int> status_;
};

Finished run(const Command& command, Duration timeout = default_timeout);

// Runs bash code, which stops at the first command that fails.
Finished shell(const std::string& code, Duration timeout = default_timeout);

// Quotes the text as one word for a shell.
std::string shell_word(std::string_view text);

void wait_until(std::string_view what, const std::function<bool()>& condition,
                Duration timeout = default_timeout);

std::string read_file(const std::filesystem::path& file);
void write_file(const std::filesystem::path& file, std::string_view content);

}  // namespace nas::test
