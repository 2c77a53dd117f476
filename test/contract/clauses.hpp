#pragma once

#include "test/contract/contract.hpp"
#include "test/contract/subject.hpp"

namespace nas::test {

struct Clause {
  std::string promise;
  std::function<void(Subject&)> check;
};
using Clauses = std::vector<Clause>;

Clauses content_clauses(const Capabilities& capabilities);
Clauses extended_attribute_clauses(const Capabilities& capabilities);
Clauses name_clauses(const Capabilities& capabilities);
Clauses permission_clauses(const Capabilities& capabilities);

}  // namespace nas::test
