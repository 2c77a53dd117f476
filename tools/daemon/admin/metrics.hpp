#pragma once

#include "accesslog/log_reader.hpp"
#include "nas_switch/base/json.hpp"
#include "nas_switch/catalog/move_record.hpp"

namespace nas::admin {

// Formats the metrics in Prometheus's text format. `status` is the JSON document of that command, and
// `traffic` covers the whole log.
std::string metrics_text(const json::value& status, const std::vector<accesslog::Traffic>& traffic,
                         const std::vector<MoveReport>& moves);

}  // namespace nas::admin
