#pragma once

#include <unordered_set>

#include "nas_switch/catalog/catalog.hpp"
#include "nas_switch/home/backend.hpp"
#include "nas_switch/home/forwarding_table.hpp"

// A transfer's forwarding entries as a text file beside the data, so that they outlive the state folder.

namespace nas {

Async<> write_table_copy(const Catalog& catalog, ForwardingTable& table, const Backend& target,
                         TransferId transfer);

// The hashes of a table copy's lines, for copy_holds.
using TableCopy = std::unordered_set<std::uint64_t>;
Async<TableCopy> read_table_copy(const Backend& target, TransferId transfer);
bool copy_holds(const TableCopy& copy, const Forward& entry);

struct LoadedTable {
  bool is_whole = false;  // It has its last line, and so the origins too.
};
// Hands the entries to `take`, in batches.
Async<LoadedTable> load_table_copy(const Backend& target, TransferId transfer,
                                   std::function<Async<>(std::vector<Forward>)> take);

}  // namespace nas
