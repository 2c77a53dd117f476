#pragma once

#include "accesslog/site_logs.hpp"
#include "rules/events.hpp"

namespace nas::preforward {

struct TouchPage {
  std::vector<rules::Touch>
      // Oldest first. Their site is that of the switch that logged them, whose cache serves those clients.
      touches;
  Timestamp next;
  bool has_more = false;
};

struct AskTouches {
  static constexpr std::string_view procedure = "touches";
  static constexpr auto traits = control_procedure;
  using Reply = TouchPage;
  Timestamp since;
  std::optional<std::set<std::string>> users;  // If absent, all users.
};

void answer_touches(Sites& sites, SiteLogs& logs);

}  // namespace nas::preforward
