#pragma once

#include "accesslog/log_reader.hpp"
#include "tools/cli/command.hpp"

namespace nas {

// Reads the part of the switch's access log that --path, --since and --until select. A single switch's log is
// read straight from its database, so the switch need not be running and is not slowed. In a running cluster,
// the sites' logs come through the switch, page by page, and are merged.
class SelectedLog {
 public:
  static std::vector<Option> options();

  // Opens the log. A running switch is first asked to write what it has counted. Prints a warning if accesses
  // are missing.
  static Outcome<SelectedLog> open(Invocation& invocation);

  // Calls `visit` for each record, oldest first.
  Outcome<> for_each(const std::function<void(const accesslog::Record&)>& visit);

 private:
  SelectedLog(Invocation& invocation, accesslog::LogReader reader, accesslog::Selection selection,
              config::Words sites)
      : invocation_(&invocation),
        reader_(std::move(reader)),
        selection_(std::move(selection)),
        sites_(std::move(sites)) {}

  Invocation* invocation_;
  accesslog::LogReader reader_;
  accesslog::Selection selection_;
  config::Words sites_;  // Empty unless the switch is part of a cluster and is running.
};

}  // namespace nas
