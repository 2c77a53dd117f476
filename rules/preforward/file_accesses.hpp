#pragma once

#include "accesslog/site_logs.hpp"
#include "rules/events.hpp"

namespace nas::preforward {

struct FileAccessPage {
  std::vector<rules::FileAccess>
      // Oldest first. Their site is that of the switch that logged them, whose cache serves those clients.
      accesses;
  Timestamp next;
  bool has_more = false;
};

struct AskFileAccesses {
  static constexpr std::string_view procedure = "touches";
  static constexpr auto traits = control_procedure;
  using Reply = FileAccessPage;
  Timestamp since;
  std::optional<std::set<std::string>> users;  // If absent, all users.
};

void answer_file_accesses(Sites& sites, SiteLogs& logs);

}  // namespace nas::preforward
