#pragma once

#include "rules/events.hpp"
#include "accesslog/site_logs.hpp"

namespace nas::preforward {

struct TouchPage {
  std::vector<rules::Touch>
      touches;  // Oldest first. Their site is the switch's, since its cache serves them.
  Timestamp next;
  bool has_more = false;
};

struct AskTouches {
  static constexpr auto topic = "touches";
  using Reply = TouchPage;
  Timestamp since;
  std::optional<std::set<std::string>> users;  // By default all.
};

void answer_touches(Sites& sites, SiteLogs& logs);

}  // namespace nas::preforward
