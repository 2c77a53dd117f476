#pragma once

#include "config/switch_config.hpp"
#include "tools/daemon/control/control.hpp"

// The types with which the program's commands are declared and run. tools/cli/command_table.cpp lists the
// commands.

namespace nas {

enum class Exit : std::uint8_t { done = 0, failed = 1, bad_usage = 2 };

// Why a command failed: its exit code, and the message for standard error.
struct Failure {
  Failure(Exit exit, std::string message) : exit(exit), message(std::move(message)) {}
  // Implicit, so that TRY turns any Error into exit code 1.
  Failure(const Error& error) : Failure(Exit::failed, error.message()) {}

  Exit exit;
  std::string message;
};

template <class T = void>
using Outcome = tl::expected<T, Failure>;

inline tl::unexpected<Failure> fail(Failure failure) { return tl::unexpected(std::move(failure)); }
inline tl::unexpected<Failure> bad_usage(std::string message) {
  return fail(Failure(Exit::bad_usage, std::move(message)));
}

// Converts the result of parsing an argument or a config file. An error there is the user's, and gives exit
// code 2.
template <class T>
Outcome<T> from_user(Result<T> parsed) {
  return std::move(parsed).map_error(
      [](const Error& error) { return Failure(Exit::bad_usage, error.message()); });
}

// An option or a positional argument of a command.
struct Option {
  std::string name;  // "--to", or "PATH" for a positional one.
  std::string help;
  std::string value;  // What follows an option, such as "BACKEND"; a flag has none.
  bool required = false;
  bool repeated = false;
};

// One run of a command: its parsed arguments, and the means to reach the switch and print the result. Every
// command has --config, --site and --json.
class Invocation {
 public:
  explicit Invocation(std::map<std::string, std::vector<std::string>> given) : given_(std::move(given)) {}

  bool has(const std::string& option) const { return given_.contains(option); }
  std::vector<std::string> values(const std::string& option) const;
  std::string value(const std::string& option) const;  // Empty if it was not given.

  bool wants_json() const { return has("--json"); }
  std::filesystem::path config_file() const;
  Outcome<config::SwitchConfig> config() const;

  // Calls a control method of the running switch that config() describes, and blocks until it answers.
  Outcome<json::value> ask(std::string_view method, json::object arguments = {});

  // Prints the result: with --json the document, else whatever `for_people` prints. Either way every string
  // in it has been made printable.
  void answer(json::value document, const std::function<void(const json::value&)>& for_people);

  // With --json, prints a list that is too long to hold in memory, item by item as `produce` adds them.
  using AddItem = std::function<void(json::value)>;
  Outcome<> answer_with_list(const std::function<Outcome<>(const AddItem&)>& produce);

  bool has_answered() const { return answered_; }

 private:
  std::map<std::string, std::vector<std::string>> given_;
  std::optional<std::filesystem::path> state_folder_;
  bool answered_ = false;
};

// A subcommand of the program, with its help text and the function that runs it.
struct Command {
  std::string name;
  std::string summary;
  std::vector<Option> options;
  std::function<Outcome<>(Invocation&)> run;
};

}  // namespace nas
