"""The columns of ratings, scores and sales. Some count only where a table has none of the usual ones."""

from dataclasses import replace
from functools import partial

from metagreedy.data.roles import CLIENT, ITEM, RATING, SCORE, TABLE_TASK, TIME, USER, FileLayout, Role
from metagreedy.data.scores.logs import with_implicit_ratings

_BASKETS = (
    "basket basketid invoice invoiceno invoiceid invoicenumber orderid orderno ordernumber order transaction "
    "transactionid transactionno receipt receiptid billno ticket cart cartid"
)
_PEOPLE = "respondent respondentid respid responseid participant person household householdid membernumber"
BASKET = Role("basket", "basket", _BASKETS)
BUYER = replace(CLIENT, names=f"{CLIENT.names} customerno customernumber shopper buyer {_PEOPLE} {_BASKETS}")
MARKET = replace(
    TABLE_TASK,
    names=f"{TABLE_TASK.names} storenumber storenbr storeno storename shopname outlet market country region "
    "state city",
)
ITEM_LIST = Role(
    "item", "item", "items products itemlist productlist itemset purchases basketitems basket cart"
)
QUANTITY = Role("quantity", "quantity", "quantity qty units unitssold menge", "quantity qty")
PRICE = Role("price", "price", "unitprice price priceeach priceperunit itemprice saleprice preis")
AMOUNT = Role(
    "amount",
    "amount",
    "revenue turnover amount total linetotal totalprice totalamount salesamount salesvalue netsales umsatz",
    "revenue sales",
)
COST = Role(
    "cost",
    "cost",
    "time km miles minutes seconds metres meters impact",
    "distance distances dist cost costs duration minutes km miles latency delay travel traveltime drivetime",
)

RATINGS = FileLayout(
    (USER, ITEM, RATING, TIME),
    {2: (USER, ITEM), 3: (USER, ITEM, RATING), 4: (USER, ITEM, RATING, TIME)},
    ("u.data", "ratings.dat"),
    wide=True,
    log=(USER, ITEM, TIME, RATING),
    completed=partial(with_implicit_ratings, quantity=QUANTITY),
)
SCORES = FileLayout(
    (MARKET, BUYER, ITEM, ITEM_LIST, SCORE, QUANTITY),
    {3: (TABLE_TASK, ITEM, SCORE), 4: (TABLE_TASK, CLIENT, ITEM, SCORE)},
    wide=True,
    baskets=True,
    log=(CLIENT, ITEM, TIME, SCORE),
)
