#pragma once

#include <memory>

#include "config/rules.hpp"
#include "nas_switch/base/signal.hpp"
#include "nas_switch/base/workers.hpp"

namespace nas::planner {

// Holds the last valid rules from a file that may be edited at any time. Loop thread only.
class RulesFile {
 public:
  // With no file, the default rules are in force.
  RulesFile(Clock& clock, Workers& worker, std::optional<std::filesystem::path> file,
            config::KnownNames known)
      : clock_(clock), worker_(worker), file_(std::move(file)), known_(std::move(known)) {}

  // Reads the file again. A change is accepted only if a second read shortly afterwards agrees, since an
  // editor may be half way through saving.
  Task<> refresh();

  // Sets the site and backend names that rules may use. They apply from the next refresh on.
  void set_names(config::KnownNames known) {
    known_ = std::move(known);
    if (!error_.empty()) text_.reset();
  }

  // Each valid edit of the file makes a new object, so comparing pointers detects a change.
  const std::shared_ptr<const config::Rules>& rules() const { return rules_; }

  // What is wrong with the file as it is now; empty if it is valid.
  const std::string& error() const { return error_; }

 private:
  Async<std::string> read();

  Clock& clock_;
  Workers& worker_;
  std::optional<std::filesystem::path> file_;
  config::KnownNames known_;
  std::optional<std::string> text_;  // The text as last read, whether valid or not.
  std::shared_ptr<const config::Rules> rules_ = std::make_shared<config::Rules>(config::default_rules());
  std::string error_;
  bool has_loaded_ = false;
  Semaphore refreshing_{1};
};

}  // namespace nas::planner
