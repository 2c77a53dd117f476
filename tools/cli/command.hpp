#pragma once

#include "config/switch_config.hpp"
#include "tools/daemon/control/control.hpp"

// What a command of the program is. tools/cli/command_table.cpp lists them.

namespace nas {

enum class Exit : std::uint8_t { done = 0, failed = 1, bad_usage = 2 };

struct Failure {
  Failure(Exit exit, std::string message) : exit(exit), message(std::move(message)) {}
  // Implicit, so that TRY passes any error on as "failed".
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

// For what was parsed from an argument or a config file: its error means exit code 2.
template <class T>
Outcome<T> from_user(Result<T> parsed) {
  return std::move(parsed).map_error(
      [](const Error& error) { return Failure(Exit::bad_usage, error.message()); });
}

struct Option {
  std::string name;  // "--to", or "PATH" for a positional one.
  std::string help;
  std::string value;  // What follows an option, such as "BACKEND"; a flag has none.
  bool required = false;
  bool repeated = false;
};

// One run of a command. Every command has --config, --site and --json.
class Invocation {
 public:
  explicit Invocation(std::map<std::string, std::vector<std::string>> given) : given_(std::move(given)) {}

  bool has(const std::string& option) const { return given_.contains(option); }
  std::vector<std::string> values(const std::string& option) const;
  std::string value(const std::string& option) const;  // Empty if it was not given.

  bool wants_json() const { return has("--json"); }
  std::filesystem::path config_file() const;
  Outcome<config::SwitchConfig> config() const;

  // Calls a method of the switch that runs with config().
  Outcome<json::value> ask(std::string_view method, json::object arguments = {});

  // Prints the result: with --json the document, else whatever `for_people` prints. Either way every string
  // in it has been made printable.
  void answer(json::value document, const std::function<void(const json::value&)>& for_people);

  // For --json and a list too long to hold: prints each item as `produce` adds it.
  using AddItem = std::function<void(json::value)>;
  Outcome<> answer_with_list(const std::function<Outcome<>(const AddItem&)>& produce);

  bool has_answered() const { return answered_; }

 private:
  std::map<std::string, std::vector<std::string>> given_;
  std::optional<std::filesystem::path> state_folder_;
  bool answered_ = false;
};

struct Command {
  std::string name;
  std::string summary;
  std::vector<Option> options;
  std::function<Outcome<>(Invocation&)> run;
};

}  // namespace nas
