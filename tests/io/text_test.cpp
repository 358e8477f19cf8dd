#include "io/files.hpp"

namespace test {
namespace {

std::string Utf16(std::u16string_view text, bool big_endian)
{
  return Packed(std::vector<char16_t>(text.begin(), text.end()), big_endian);
}

TEST(Table, EverySpellingGivesTheSameMatrix)
{
  const std::vector<std::string> files{"1.5,-2,300\n4,0.25,6\n",
                                       "  1.5   -2\t300\n  4 .25 +6",
                                       "1.5\t-2\t300\t\r4\t0.25\t6\t\r",
                                       "1.5,\t-2,\t300\n4,\t0.25,\t6\n",
                                       "\uFEFF1.5, -2, 300,\r\n\r\n4, 0.25, 6,\r\n,,,\r\n",
                                       Utf16(u"\uFEFF\u00E9,\u03B2,\U0001F600\r\n1.5,\u22122,300\r\n4,0.25,6\r\n", false),
                                       Utf16(u"\uFEFF1.5 -2 300\n4 0.25 6\n", true),
                                       Utf16(u"1.5 -2 300\n4 0.25 6\n", false),
                                       "Results of run 7\nExported,2024-05-01\n\n\"a, b\",x2,c\n[m],[s],[1/s]\n1.5,-2,300\n4,0.25,6\n",
                                       "# a\n% b\n! c\n// d\n1.5 -2 300 # e\n# f\n4 0.25 6\n",
                                       "\"1.5\",\"-2\",\"300\"\n\"4\",\"0.25\",\"6\"\n",
                                       "sep=;\na;b;c\n1,5;-2;300\n4;0,25;6\n",
                                       "1,5 -2 300\n4 0,25 6\n",
                                       "\"1,5\",-2,300\n4,\"0,25\",6\n",
                                       "0.15D+01 -0.2d1 0.3+003\n4E0 2.5D-01 6.\n",
                                       ",0,1,2\n0,1.5,-2.0,300.0\n1,4.0,0.25,6.0\n",
                                       "\"\",\"a\",\"b\",\"c\"\n\"x\",1.5,-2,300\n\"y\",4,0.25,6\n",
                                       "\"V1\" \"V2\" \"V3\"\n\"1\" 1.5 -2 300\n\"2\" 4 0.25 6\n"};
  for (const std::string &file : files) {
    EXPECT_EQ(Parse(file), (Rows{{1.5, -2, 300}, {4, 0.25, 6}})) << file;
    EXPECT_EQ(Parse(Gzipped(file)), Parse(file));
  }
}

TEST(Table, MayBeOneColumnOrHaveTinyNumbers)
{
  EXPECT_EQ(Parse("y\n1.5\n1e-400\n5e-324\n"), (Rows{{1.5}, {0}, {5e-324}}));
  EXPECT_EQ(Parse("\"1,5\"\n\"2,5\"\n"), (Rows{{1.5}, {2.5}}));
  EXPECT_EQ(Parse("1,5\n2,5\n"), (Rows{{1, 5}, {2, 5}}));
  EXPECT_EQ(Parse("sep=,\n1,5\n"), (Rows{{1, 5}}));
  EXPECT_EQ(Parse("0,1,2\n3,4,5\n"), (Rows{{0, 1, 2}, {3, 4, 5}}));
}

TEST(Table, ReportsTheLinesThatItSkips)
{
  const io::SkippedLines skipped = Describe("title\n\na,b\n1,2\n# note\n3,4\n").skipped;
  EXPECT_EQ(skipped.count, 4);
  EXPECT_EQ(skipped.first, (std::vector<Index>{1, 2, 3, 5}));
}

TEST(Table, LineEndsMayFallAnywhereInTheBuffer)
{
  for (size_t length = 65530; length < 65540; ++length)
    EXPECT_TRUE(Refused("1" + std::string(length, ' ') + "\r\n2\r\nx\r\n", "line 3: field 1, \"x\"")) << length;
}

TEST(Table, ADamagedRowIsNeverTakenForAHeaderOrAComment)
{
  ExpectRefusals(
      {{"a,b\nca. 1,2\n3,4\n", "line 2: field 1, \"ca. 1\", is not a number"},
       {"y\nabout 1.5\n2\n", "line 2: "},
       {"\uFF11\n2\n", "line 1: field 1"},
       {"n/a\n1\n2\n", "line 1: field 1, \"n/a\""},
       {",2\n3,4\n", "line 1: field 1 is empty"},
       {"\t2\t3\n4\t5\t6\n", "line 1: field 1 is empty"},
       {"1,2\n#N/A,4\n", "line 2: field 1, \"#N/A\""},
       {"#DIV/0!,2\n3,4\n", "line 1: field 1"},
       {"(1),(2)\n3,4\n", "line 1: field 1"},
       {"nan nan\n3 4\n", "line 1: field 1, \"nan\", is not a finite number"},
       {"1 2\n3 1e999\n", "line 2: field 2, \"1e999\", is not a finite number"},
       {"1\t2\t3\n4\t\t6\n", "line 2: field 2 is empty"},
       {"1,2\n3,4\n5,6,7\n", "line 3: the number of fields is 3, but 2"},
       {"name,x\nAda,oops\nBob,2\n", "line 2: field 2, \"oops\", is not a number (column \"x\")"},
       {"name,x,y\nAda,1,2\nBob,2,two\nCy,3,4\n", "line 3: field 3, \"two\""},
       {"oops,2.5,3.1\n1.2,3.4,5.6\n", "line 1: field 1, \"oops\""},
       {"name,x\nAda,1\nname,x\nBob,2\n", "line 3: field 2"},
       {"name,x,price\nAda,1,$5\nBob,2,$6\n", "line 2: field 3, \"$5\""},
       {"name,x,y\nAda,,\nBob,2,3\n", "line 2: field 2 is empty (column \"x\"); fill it in, or drop such rows with -drop_missing"},
       {"name,x,y\nAda,1\nBob,2,3\nCy,4,5\n", "line 2: the number of fields is 2, but 3"},
       {"name,x\nAda,1\nBob,2\nTotal,3\n", "line 4: the last row seems to hold totals"},
       {"name,x\nAda,1\n\"Bob,2\n", "line 3: a quote opens a cell"},
       {"1,2\nTotal,2\n", "line 2: field 1, \"Total\""},
       {"1,2\n1,2024-101\n", "line 2: field 2"},
       {"a,b\n", "no row of numbers"}});
}

TEST(Table, WhatIsAmbiguousIsRefused)
{
  ExpectRefusals({{"1;2.5\n3;4,5\n", "line 2 has a comma in \"4,5\" and line 1 a point in \"2.5\""},
                  {"1;2\n3;4.500\n", "line 2: \"4.500\" may have a decimal mark or a thousands mark"},
                  {"1,\"2,500\"\n3,4\n", "line 1: \"2,500\" may have"},
                  {"1;1.234,5\n", "without thousands marks"},
                  {"1,2;\n3,4;\n", "one column with decimal commas or two columns"},
                  {"height\n1,5\n2,25\n", "one column with decimal commas or two columns"},
                  {"0,1,2\n0.5,1.5,2.5\n", "line 1: 0, 1, 2, ... above fractions"}});
}

TEST(Table, TextIsLeftOutAndTheHeaderGivesTheNames)
{
  const std::vector<std::string> files{
      "date,site,größe,b\n2024-01-10,north,1.5,-2\n2024-01-11,south,4,0.25\n",
      "Messwerte;;;\n;;;\nDatum;gr\366\337e;Ort;b\n10.01.2024;1,5;K\xF6ln, Nord;-2\n11.01.2024;4;Bonn;0,25\n",
      Utf16(u"\uFEFFname\tgröße\tb\r\n\U0001F600\t1.5\t-2\r\nBob\t4\t0.25\r\n", false),
      "Weights, by site, in kg\nsite,größe,b\n,[m],[s]\nApt #5,1.5,-2\n5\" disk,4,0.25\n",
      "größe,\"long\nnote\",b,more\n1.5,\"one\n\"\"two\"\", 3\",-2,\n4,,0.25,\n",
      "größe b\nx 1.5 -2\ny 4 0.25\n",
      ",größe,b\n7,1.5,-2\n8,4,0.25\n",
      "# größe,b\n1.5,-2\n4,0.25\n",
      "time,größe,b\n2024-01-10 12:30:00,1.5,-2\n2024-01-10 12:31:00,4,0.25\n"};
  for (const std::string &file : files) {
    EXPECT_EQ(Parse(file), (Rows{{1.5, -2}, {4, 0.25}})) << file;
    const io::Columns columns = Describe(file).columns;
    EXPECT_EQ(columns.NameAt(columns.Place(0)) + "|" + columns.NameAt(columns.Place(1)), "größe|b") << file;
  }
}

TEST(Table, NumbersInTheFirstLineAreNamesOnlyIfTheyAreUnlikeTheRows)
{
  for (const char *header :
       {"country,2019,2020\n", ",7,3\n", "dose,10,20\n", "country,area,2020\n", "region,GDP,GDP\ncountry,2019,2020\n", ""})
    EXPECT_EQ(Parse(header + std::string("Chad,1.5,2.5\nPeru,4.5,0.5\n")), (Rows{{1.5, 2.5}, {4.5, 0.5}})) << header;
  EXPECT_EQ(Parse("id,2019,2020\n1,5,6\n2,8,7\n"), (Rows{{1, 5, 6}, {2, 8, 7}}));
  EXPECT_EQ(Parse("nm,0.5,1.0,1.5\na,3,1,2\n"), (Rows{{3, 1, 2}}));
  EXPECT_EQ(Parse("a,2001,2002\nb,2003,2005\n"), (Rows{{2001, 2002}, {2003, 2005}}));
  EXPECT_EQ(Parse("5.1,3.5,setosa\n4.9,3.0,setosa\n"), (Rows{{5.1, 3.5}, {4.9, 3}}));
  EXPECT_TRUE(Refused("gene,0,6,24,48\na,5,3,8,1\nb,2,9,4,4\n", "line 1 may be a header or a row"));
}

TEST(Table, OnlyTheChosenColumnsNeedToBeNumbers)
{
  const std::string file = "id,3,\"a, b\",ticket\nx,1,2,A5\ny,3,4,17\n";
  const auto parse = [&](const char *columns, const char *targets) { return Parse(file, {false, false, {columns, targets}}); };
  EXPECT_EQ(parse("\"a, b\",3", ""), (Rows{{2, 1}, {4, 3}}));
  EXPECT_EQ(parse("#3", "2"), (Rows{{2, 1}, {4, 3}}));
  for (const char *columns : {"", "id", "5", "0", "nobody", "2,2"}) EXPECT_THROW(parse(columns, ""), io::Error) << columns;
}

const std::string banner = "%%MatrixMarket matrix ";

TEST(MatrixMarket, HasEveryFormFieldAndSymmetry)
{
  EXPECT_EQ(Parse(banner + "array real general\n%\n2 2\n1\n2\n3\n4\n"), (Rows{{1, 3}, {2, 4}}));
  EXPECT_EQ(Parse(banner + "array integer symmetric\n2 2\n1\n2\n3\n"), (Rows{{1, 2}, {2, 3}}));
  EXPECT_EQ(Parse(banner + "array real skew-symmetric\n3 3\n1\n2\n3\n"), (Rows{{0, -1, -2}, {1, 0, -3}, {2, 3, 0}}));
  EXPECT_EQ(Parse(banner + "array complex hermitian\n2 2\n1 0\n2 5\n3 0\n"), (Rows{{1, {2, -5}}, {{2, 5}, 3}}));
  EXPECT_EQ(Parse(banner + "coordinate pattern symmetric\n2 2 2\n2 1\n2 2"), (Rows{{0, 1}, {1, 1}}));
  EXPECT_EQ(Parse(banner + "coordinate complex symmetric\n2 2 1\n1 2 3 4\n"), (Rows{{0, {3, 4}}, {{3, 4}, 0}}));
  EXPECT_EQ(Parse(banner + "COORDINATE Real general\r\n\r\n1 2 2\r\n1 2 1D0\r\n% again\r\n1 2 2\r\n"), (Rows{{0, 3}}));
  EXPECT_EQ(Parse(banner + "coordinate real general\n1 2 0\n"), (Rows{{0, 0}}));
}

TEST(MatrixMarket, FaultsAreNamed)
{
  const std::string general = banner + "coordinate real general\n";
  ExpectRefusals({{general + "2 2 2\n1 1 1\n", "ends after 1 of the 2 entries"},
                  {general + "2 2 1\n1 1 1\n2 2 1\n", "line 4: there are more than the 1 entries"},
                  {general + "2 2 1\n0 1 1\n", "line 3: the row index \"0\" is not a whole number from 1 to 2"},
                  {general + "2 2 1\n1 3 1\n", "the column index \"3\""},
                  {general + "2 2 1\n1 1\n", "line 3: an entry has 3 fields"},
                  {general + "2 2 1\n1 1 nan\n", "line 3: \"nan\" is not a finite number"},
                  {general + "2 2 900000000000\n1 1 1\n", "more than the file holds"},
                  {general + "2 -2 1\n", "line 2: expected the numbers of rows"},
                  {banner + "array real general\n90000 90000\n1\n", "more than the file holds"},
                  {"%%MatrixMarket\u00A0matrix coordinate real general\n1 1 1\n1 1 1\n", "the banner must have five words"},
                  {banner + "array pattern general\n1 1\n", "cannot be a pattern"},
                  {banner + "array real upper\n1 1\n1\n", "unknown word \"upper\""},
                  {banner + "array real symmetric\n1 2\n1\n", "must be square"},
                  {banner + "coordinate real symmetric\n2 2 2\n2 1 5\n1 2 5\n", "line 4: a matrix with a symmetry has entries on both"},
                  {banner + "coordinate real skew-symmetric\n2 2 1\n1 1 5\n", "must be zero"},
                  {banner + "coordinate complex hermitian\n2 2 1\n1 1 5 1\n", "must be real"}});
}

TEST(Libsvm, GivesTheMatrixOrTheLabels)
{
  const std::string file = "# a comment\n7\n+1 qid:3 1:0.5 3:2 # another\n\n-1 2:-4\n";
  EXPECT_EQ(Parse(file), (Rows{{0, 0, 0}, {0.5, 0, 2}, {0, -4, 0}}));
  EXPECT_EQ(Parse(file, {true}), (Rows{{7}, {1}, {-1}}));
  EXPECT_EQ(Parse("1 1:5\n1 0:6\n"), (Rows{{0, 5}, {6, 0}}));
  EXPECT_TRUE(Describe(file).sparse);
}

TEST(Libsvm, FaultsAreNamed)
{
  ExpectRefusals({{"1 2:1 2:1\n", "line 1: the index 2 comes after 2"},
                  {"1 1:1\n1 2\n", "line 2: \"2\" is not a LIBSVM pair"},
                  {"1 1:1\n1 2:\n", "line 2: \"\" is not a number"},
                  {"1 1:inf\n", "not a finite number"},
                  {"1,2 1:1\n", "starts with one number, its label"},
                  {"1:1 2:1\n", "starts with one number, its label"}});
}

} // namespace
} // namespace test
