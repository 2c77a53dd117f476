#pragma once

#include <memory>

#include "config/rules.hpp"
#include "nas_switch/base/signal.hpp"
#include "nas_switch/base/workers.hpp"

namespace nas::planner {

// The last good rules from a file that may be edited at any time. Loop thread only.
class RulesFile {
 public:
  // With no file, the default rules are in force.
  RulesFile(Clock& clock, Workers& worker, std::optional<std::filesystem::path> file,
            config::KnownNames known)
      : clock_(clock), worker_(worker), file_(std::move(file)), known_(std::move(known)) {}

  // Reads the file again.
  Task<> refresh();

  // They apply from the next refresh on.
  void set_names(config::KnownNames known) {
    known_ = std::move(known);
    if (!error_.empty()) text_.reset();
  }

  // A new object after each good edit.
  const std::shared_ptr<const config::Rules>& rules() const { return rules_; }

  // What is wrong with the file as it is now, or nothing.
  const std::string& error() const { return error_; }

 private:
  Async<std::string> read();

  Clock& clock_;
  Workers& worker_;
  std::optional<std::filesystem::path> file_;
  config::KnownNames known_;
  std::optional<std::string> text_;  // As last read, good or not.
  std::shared_ptr<const config::Rules> rules_ = std::make_shared<config::Rules>(config::default_rules());
  std::string error_;
  bool has_loaded_ = false;
  Semaphore refreshing_{1};
};

}  // namespace nas::planner
