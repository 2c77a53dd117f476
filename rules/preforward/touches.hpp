#pragma once

#include "accesslog/site_logs.hpp"
#include "rules/events.hpp"

namespace nas::preforward {

struct TouchPage {
  std::vector<rules::Touch>
      touches;  // Oldest first. Their site is the switch's, since its cache serves them.
  Timestamp next;
  bool has_more = false;
};

struct AskTouches {
  static constexpr std::string_view procedure = "touches";
  static constexpr auto traits = control_procedure;
  using Reply = TouchPage;
  Timestamp since;
  std::optional<std::set<std::string>> users;  // By default all.
};

void answer_touches(Sites& sites, SiteLogs& logs);

}  // namespace nas::preforward
