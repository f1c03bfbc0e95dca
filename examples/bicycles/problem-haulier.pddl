; What the haulier knows. No other firm reads this file.
(define (problem six-bicycles)
  (:domain bicycles)

  (:objects
    steel-tubes alloy-tubes steel-frame alloy-frame road-wheels trail-wheels - goods
    tourer racer mountain-bike - bicycle
    budget-dock prime-dock spoke-dock rim-dock framer-dock assembler-dock - dock
    town-shop coast-shop - shop
    (:private
      haulier - carrier
      front back - bay
      ring-road - place))

  (:init
    (= (total-cost) 0)
    (vehicle-at haulier ring-road)
    (empty haulier front) (empty haulier back)
    ; Only the haulier calls at the budget mill.
    (route haulier ring-road budget-dock) (= (route-cost ring-road budget-dock) 3)
    (route haulier budget-dock prime-dock) (= (route-cost budget-dock prime-dock) 2)
    (route haulier budget-dock framer-dock) (= (route-cost budget-dock framer-dock) 4)
    (route haulier prime-dock framer-dock) (= (route-cost prime-dock framer-dock) 3)
    (route haulier framer-dock ring-road) (= (route-cost framer-dock ring-road) 2)
    ; It passes Rimworks on the way to the assembler, but never Spokeworks.
    (route haulier framer-dock assembler-dock) (= (route-cost framer-dock assembler-dock) 4)
    (route haulier framer-dock rim-dock) (= (route-cost framer-dock rim-dock) 2)
    (route haulier rim-dock assembler-dock) (= (route-cost rim-dock assembler-dock) 3)
    (route haulier assembler-dock ring-road) (= (route-cost assembler-dock ring-road) 2)
    ; One round takes in both shops.
    (route haulier assembler-dock town-shop) (= (route-cost assembler-dock town-shop) 3)
    (route haulier town-shop coast-shop) (= (route-cost town-shop coast-shop) 5)
    (route haulier coast-shop ring-road) (= (route-cost coast-shop ring-road) 5))

  ; The orders: each shop wants one bicycle of each model.
  (:goal (and (delivered tourer town-shop) (delivered tourer coast-shop)
              (delivered racer town-shop) (delivered racer coast-shop)
              (delivered mountain-bike town-shop) (delivered mountain-bike coast-shop)))

  (:metric minimize (total-cost)))
