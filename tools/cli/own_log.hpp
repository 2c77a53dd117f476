#pragma once

#include "accesslog/log_reader.hpp"
#include "tools/cli/command.hpp"

namespace nas {

// The part of the switch's access log that --path, --since and --until select. It is read from the database,
// so its length costs the switch nothing, and no switch has to run. The other logs of a cluster come
// through the running switch, page by page.
class OwnLog {
 public:
  static std::vector<Option> options();

  // A running switch first writes what it has counted. Warns if accesses are missing.
  static Outcome<OwnLog> open(Invocation& invocation);

  // Oldest first.
  Outcome<> for_each(const std::function<void(const accesslog::Record&)>& visit);

 private:
  OwnLog(Invocation& invocation, accesslog::LogReader reader, accesslog::Selection selection,
         config::Words sites)
      : invocation_(&invocation),
        reader_(std::move(reader)),
        selection_(std::move(selection)),
        sites_(std::move(sites)) {}

  Invocation* invocation_;
  accesslog::LogReader reader_;
  accesslog::Selection selection_;
  config::Words sites_;  // Of a running cluster.
};

}  // namespace nas
